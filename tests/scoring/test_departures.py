import numpy as np
import polars as pl
import pytest

from rmcore import InputError, clean_history, find_incidents, read_bookings, score_departures
from rmcore.bookings.curves import leg_curves
from rmcore.screening.horizons import shortened_horizons
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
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
def test_the_order_of_rows_changes_nothing(method):
    both = booking_table(60, legs=("A", "B"))
    shuffled = score_departures(both.sample(fraction=1, shuffle=True, seed=0), method=method)
    assert shuffled.equals(score_departures(both, method=method))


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


def test_a_new_leg_is_scored_with_borrowed_history():
    new = booking_table(legs=("A2",), factors={170: 2}, seed=1).filter(pl.col("departure") >= day(168))
    scores = score_departures(pl.concat([booking_table(legs=("A1",)), new]), day(150)).filter(leg="A2")
    assert scores["score"].null_count() == 0
    assert scores["is_alert"].sum() <= 3
    assert row_of(scores, 170, "A2")["is_alert"]
    assert "borrowed" in row_of(scores, 170, "A2")["reason"]


def test_few_departures_are_unscored_when_legs_come_and_go():
    scores = score_departures(SimulatedNetwork(legs=5, history=120, short_lived=True).table(), TONIGHT)
    assert scores["score"].null_count() < 0.05 * len(scores)
    assert scores["is_alert"].mean() < 0.025


@pytest.mark.parametrize("method", ["robust-z", "distance-euclidean", "kmeans-manhattan"])
def test_every_detector_honours_the_rate(method):
    for rate in (0.02, 0.1):
        flagged = score_departures(booking_table(), method=method, false_alarm_rate=rate)["is_alert"].mean()
        assert flagged == pytest.approx(rate, abs=0.011)


def test_a_cap_on_alerts_never_widens_what_is_cleaned():
    table = booking_table(400, factors={50: 2, 120: 0.3, 200: 1.9, 310: 2.2})

    def corrected(**settings):
        return set(clean_history(table, **settings).filter(pl.col("corrected") != pl.col("bookings"))["departure"])

    assert corrected(max_alerts=100) == corrected() >= {day(50), day(120), day(200), day(310)}
    assert len(corrected(max_alerts=2)) == 2


def test_cleaning_keeps_a_peak_that_the_calendar_explains_every_year(tmp_path):
    (tmp_path / "events.csv").write_text(f"date,event\n{day(50)},Fair\n{day(410)},Fair\n{day(200)},Cup final")
    history = clean_history(booking_table(450, factors={50: 2, 410: 2, 200: 2}), calendar=tmp_path / "events.csv")
    fair, final = (history.filter(pl.col("departure").is_in(days)) for days in ([day(50), day(410)], [day(200)]))
    assert fair["corrected"].equals(fair["bookings"])
    assert set(fair["correction"]) == {"yearly event"}
    assert set(final["correction"]) == {"outlier"}


@pytest.mark.parametrize("method", ["pace", "depth"])
def test_a_curve_within_one_booking_of_its_expectation_is_no_alert(method):
    table = changed(booking_table().with_columns(bookings=0.0), pl.col("departure").is_in([day(9), day(90)]), 1.0)
    assert not score_departures(table, method=method, false_alarm_rate=0.05)["is_alert"].any()


def sales_log(rows, folder, night=None):
    pl.DataFrame(rows, ["departure", "booked_on", "sales"], orient="row").write_csv(folder / "log.csv")
    return read_bookings(folder / "log.csv", as_of=night, departure="departure", observed_on="booked_on", sales="sales")


@pytest.mark.slow
def test_small_lumpy_counts_keep_to_the_rate(tmp_path):
    random = np.random.default_rng(0)
    rows = [
        (day(number), day(number - int(random.exponential(random.choice([3, 3, 16])))), int(random.geometric(0.3)))
        for number in range(400)
        for _ in range(random.poisson(3))
    ]
    nights = [score_departures(sales_log(rows, tmp_path, day(night)), day(night)) for night in range(120, 380, 13)]
    assert pl.concat(nights)["is_alert"].mean() < 0.025


def test_a_log_that_starts_in_the_middle_of_its_curves_gives_no_false_alerts(tmp_path):
    table = booking_table(days=list(range(60, -1, -1)))
    sales = pl.col("bookings").diff().over("departure").fill_null(pl.col("bookings")).cast(int)
    rows = table.select("departure", observed_on().alias("on"), sales).filter(pl.col("on") >= day(0)).rows()
    log = sales_log(rows, tmp_path)
    first = score_departures(log).filter(pl.col("departure") < day(60))
    assert first["is_alert"].sum() <= 3
    assert first["expected"].sum() == pytest.approx(first["observed"].sum(), rel=0.05)
    assert find_incidents(log, top=1)["by_chance"].item() > 0.005
