import polars as pl
import pytest

import rmcore
from benchmarks.causes import CAUSES, named_cause, simulated
from benchmarks.real_data import known_on
from tests.samples import booking_table, changed, day, observed_on


@pytest.mark.slow
@pytest.mark.parametrize("name", CAUSES)
def test_a_planted_cause_is_named_and_a_plain_shift_has_none(name):
    """The forecast may have taken a lasting shift in already, and then there is nothing to list."""
    trials = [named_cause(name, *reversed(simulated(100 + at)), 1 + at) for at in range(1 + 2 * ("lasting" in name))]
    assert {cause for is_listed, cause in trials if is_listed} == {CAUSES[name]}


def test_a_late_opening_is_told_though_the_dates_before_it_had_an_earlier_one():
    table = booking_table(260, list(range(60, -1, -1)))
    for first, last, opening in ((160, 209, 150), (210, 221, 192)):
        dates = pl.col("departure").is_between(day(first), day(last))
        missed = pl.col("bookings").filter(observed_on() < day(opening)).max().over("departure").fill_null(0)
        table = changed(table, dates, (pl.col("bookings") - missed).clip(0))
    found = rmcore.find_incidents(table, day(200), top=1)
    assert found["first_departure", "last_departure", "likely_cause"].rows() == [(day(210), day(221), "late-opening")]


def test_a_late_opening_holds_only_the_dates_that_have_not_caught_up():
    table = booking_table(241, list(range(40, -1, -1)), factors=dict.fromkeys(range(205, 211), 1.2))
    count, is_closed = pl.col("bookings"), observed_on() < day(195)
    waited, lost = (pl.col("departure").is_between(day(first), day(first + 5)) for first in (205, 211))
    table = changed(table, waited & is_closed, 0)
    table = changed(table, lost, (count - count.filter(is_closed).max().over("departure")).clip(0))
    found = rmcore.find_incidents(table, day(200), direction="low")
    assert found["first_departure", "last_departure", "likely_cause"].rows() == [(day(211), day(216), "late-opening")]


@pytest.mark.parametrize(("fare", "action"), [(9, "check"), (46, "wait")])
def test_only_a_fare_that_looks_like_a_mistake_is_to_be_checked(fare, action):
    table = booking_table(240, list(range(40, -1, -1)))
    is_cheap = pl.col("departure").is_between(day(205), day(225)) & (observed_on() > day(194))
    paid = pl.col("bookings").diff().fill_null(pl.col("bookings")) * pl.when(is_cheap).then(fare).otherwise(60)
    table = table.with_columns(price=(paid.cum_sum() / pl.col("bookings")).over("departure").fill_nan(None))
    found = rmcore.find_incidents(table, day(200), top=1)
    assert found["kind", "likely_cause", "action"].rows() == [("price", "price", action)]


def test_a_cancelled_group_is_not_told_to_raise_prices():
    table = booking_table(240, list(range(40, -1, -1)))
    had_a_group = (pl.col("departure") == day(215)) & observed_on().is_between(day(178), day(196))
    row = rmcore.score_departures(changed(table, had_a_group, pl.col("bookings") + 90), day(200)).filter(
        departure=day(215)
    )
    assert row["is_alert", "action"].rows() == [(True, "wait")]


@pytest.fixture(scope="module")
def october(real_data):
    night = day(0).replace(2019, 10, 22)
    table = known_on(real_data, "railway", night)
    return rmcore.find_incidents(table, night, top=5, country="FR"), rmcore.score_departures(table, night, country="FR")


def test_the_railways_november_opened_late_and_nothing_in_it_is_at_stake_twice(october):
    incidents, scores = october
    assert incidents["likely_cause", "action"].row(0) == ("late-opening", "wait")
    assert "on 2019-10-04" in incidents["reason"][0]
    held = scores.join(incidents.explode("legs"), left_on="leg", right_on="legs")
    held = held.filter(pl.col("departure").is_between("first_departure", "last_departure"))
    assert not held.select("leg", "departure", "direction_right").is_duplicated().any()


def test_a_dear_train_in_it_is_a_finding_of_its_own_and_small_trains_are_told_little(october):
    _, scores = october
    train = scores.filter(pl.col("departure").cast(pl.String) == "2019-11-17", leg="ag / cpe / 1132").row(0, named=True)
    assert (train["is_alert"], train["likely_cause"], train["offered_price"], train["action"]) == (
        True,
        "price",
        80.65,
        "open",
    )
    assert "80.65 on offer" in train["reason"]
    assert "close" not in scores.filter(pl.col("observed") <= 10)["action"]


def test_the_trains_that_stopped_selling_are_to_be_checked(real_data):
    night = day(0).replace(2019, 8, 20)
    scores = rmcore.score_departures(known_on(real_data, "railway", night), night)
    stopped = scores.filter(
        "is_alert", pl.col("reason").str.contains("no change since"), departure=night.replace(2019, 9, 16)
    )
    assert len(stopped) >= 5
    assert stopped.select("likely_cause", "action").unique().rows() == [("sales-closed", "check")]


def test_the_alerts_of_a_new_train_that_stopped_selling_agree_with_its_incident(real_data):
    night, leg = day(0).replace(2019, 6, 12), "bb / rb / 576"
    table = known_on(real_data, "railway", night)
    (incident,) = rmcore.find_incidents(table, night).filter(pl.col("legs") == [leg]).to_dicts()
    inside = pl.col("departure").is_between(incident["first_departure"], incident["last_departure"])
    alerts = rmcore.score_departures(table, night).filter("is_alert", inside, leg=leg)
    assert len(alerts) >= 10
    assert (incident["likely_cause"], incident["action"]) == ("sales-closed", "check")
    assert alerts.select("likely_cause", "action").unique().rows() == [("sales-closed", "check")]


def test_an_incident_that_is_told_to_wait_counts_its_alerts_that_stopped_selling(real_data):
    night = day(0).replace(2019, 8, 8)
    table = known_on(real_data, "railway", night)
    (incident,) = rmcore.find_incidents(table, night, top=1).to_dicts()
    inside = pl.col("departure").is_between(max(incident["first_departure"], night), incident["last_departure"])
    stopped = rmcore.score_departures(table, night).filter(
        "is_alert",
        inside,
        pl.col("leg").is_in(incident["legs"]),
        pl.col("days_before") > 0,
        likely_cause="sales-closed",
    )
    assert incident["action"] == "wait"
    assert f"First check the {len(stopped)} among its alerts" in incident["suggestion"]


def test_a_high_incident_counts_its_alerts_that_stopped_selling(real_data):
    night = day(0).replace(2019, 8, 8)
    found = rmcore.find_incidents(known_on(real_data, "railway", night), night, top=8)
    (incident,) = found.filter(pl.col("legs") == ["bb / rb / 1061"], direction="high").to_dicts()
    assert "First check the 1 among its alerts" in incident["suggestion"]


def test_a_usual_fare_is_within_those_that_were_offered(real_data):
    night = day(0).replace(2019, 8, 8)
    table = known_on(real_data, "railway", night).filter(pl.col("leg").str.starts_with("bb / rb"))
    usual, offered = rmcore.score_departures(table, night)["usual_price"], table["offered_price"]
    assert offered.min() - 0.01 <= usual.min() < usual.max() <= offered.max() + 0.01
