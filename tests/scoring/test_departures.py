import numpy as np
import polars as pl
import pytest

from rmcore import InputError, score_departures
from rmcore.bookings.curves import leg_curves
from rmcore.screening.horizons import shortened_horizons
from tests.samples import booking_table, changed, day, observed_on, row_of

COLUMNS = [
    "leg",
    "departure",
    "days_before",
    "observed",
    "expected",
    "score",
    "p_value",
    "is_alert",
    "direction",
    "reason",
]

every_method = pytest.mark.parametrize("method", ["depth", "pace"])


@every_method
def test_planted_departures_are_alerts_and_busy_fridays_are_not(method):
    scores = score_departures(booking_table(factors={50: 1.8, 120: 0.4}), method=method)
    assert scores.columns[:10] == COLUMNS
    assert [(row_of(scores, n)["is_alert"], row_of(scores, n)["direction"]) for n in (50, 120)] == [
        (True, "high"),
        (True, "low"),
    ]
    assert scores.filter(pl.col("departure").dt.weekday() == 5)["is_alert"].mean() < 0.2
    assert row_of(scores, 53)["expected"] == pytest.approx(210, rel=0.06)


@every_method
def test_as_of_uses_nothing_that_came_later(method):
    table = booking_table(factors={170: 2})
    scores = score_departures(table, day(150), method)
    assert scores.equals(score_departures(table.filter(observed_on() <= day(150)), str(day(150)), method))
    assert scores["departure"].to_list() == [day(n) for n in range(150, 200)]
    assert (row_of(scores, 170)["days_before"], row_of(scores, 170)["is_alert"]) == (21, True)


@every_method
def test_each_leg_is_scored_alone_whatever_the_order_of_rows(method):
    both = booking_table(60, legs=("A", "B"))
    shuffled = score_departures(both.sample(fraction=1, shuffle=True, seed=0), method=method)
    assert shuffled.filter(leg="B").equals(score_departures(both.filter(leg="B"), method=method))


@every_method
def test_a_leg_without_history_is_not_scored_and_says_so(method):
    scores = score_departures(booking_table(4), method=method)
    assert scores["score"].null_count() == scores["p_value"].null_count() == 4
    assert scores["reason"].str.starts_with("not scored: only").all()


@every_method
def test_gaps_do_not_stop_scoring(method):
    table = booking_table(factors={50: 2}).sample(fraction=0.7, seed=1)
    scores = score_departures(table, method=method)
    assert scores["score"].null_count() == 0
    assert row_of(scores, 50)["is_alert"]


@every_method
def test_a_spell_of_shortened_horizons_is_not_flagged(method):
    in_spell = pl.col("departure").is_between(day(60), day(89))
    table = changed(booking_table(), in_spell & (pl.col("days_before") > 21), 0.0)
    assert np.flatnonzero(shortened_horizons(leg_curves(table))).tolist() == list(range(60, 90))
    for ranges in (None, [(day(60), day(89))]):
        assert score_departures(table, method=method, shortened=ranges).filter(in_spell)["is_alert"].sum() <= 2


def test_one_late_departure_is_not_a_shortened_horizon():
    table = changed(booking_table(), (pl.col("departure") == day(60)) & (pl.col("days_before") > 21), 0.0)
    assert not shortened_horizons(leg_curves(table)).any()


def test_max_alerts_keeps_the_strongest():
    scores = score_departures(booking_table(factors={20: 3, 50: 1.5, 90: 1.5}), max_alerts=1)
    assert scores.filter("is_alert")["departure"].to_list() == [day(20)]
    assert score_departures(booking_table(), max_alerts=15)["is_alert"].sum() == 15
    assert score_departures(booking_table(), max_alerts=15, false_alarm_rate=0.01)["is_alert"].sum() < 8


def test_a_date_after_the_last_departure_gives_no_rows():
    assert score_departures(booking_table(30), day(99)).columns[:10] == COLUMNS
    assert score_departures(booking_table(30), day(99)).is_empty()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (booking_table(3).drop("bookings"), "no column bookings"),
        (pl.concat([booking_table(3), booking_table(3, seed=1)]), "two counts"),
        ([1, 2], "Polars"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        score_departures(table)
