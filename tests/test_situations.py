"""Ordinary situations, each with what is right on its night."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import rmcore
from benchmarks.figures import wrong_figures
from tests import situations
from tests.situations import NIGHT


def ahead(first, last):
    return pl.col("departure").is_between(NIGHT + timedelta(first), NIGHT + timedelta(last))


def span(row):
    return (row["first_departure"] - NIGHT).days, (row["last_departure"] - NIGHT).days


def clear_incidents(bookings, night, **settings):
    return rmcore.find_incidents(bookings, night, false_incidents=0.02, **settings)


def test_an_old_jump_rescales_no_count():
    bookings, night = situations.old_jump()
    found = rmcore.find_incidents(bookings, night)
    assert (span(found.row(0, named=True)), found["kind"][0]) == ((5, 7), "surge")
    assert wrong_figures(found, rmcore.forecast_bookings(bookings, night), bookings, night) == []
    assert len(clear_incidents(bookings, night)) == 1
    others = rmcore.score_departures(bookings, night).filter(~ahead(5, 7))
    assert others["expected"].sum() == pytest.approx(others["observed"].sum(), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 4, 9])
def test_a_feed_that_catches_up_is_a_notice(days, caplog):
    bookings, night = situations.catch_up(days)
    assert clear_incidents(bookings, night).is_empty()
    assert "Route 0 / 000: No count changed" in caplog.text
    cells = rmcore.forecast_bookings(bookings, night).drop_nulls("set_aside")
    assert cells.select("leg", "set_aside").unique().rows() == [("Route 0 / 000", "repeated")]
    assert (cells["departure"] - pl.duration(days=cells["days_before"]).pipe(pl.select).to_series()).n_unique() == days


def test_a_pay_day_is_expected():
    bookings, night = situations.pay_day()
    assert clear_incidents(bookings, night).is_empty()
    steps = rmcore.forecast_bookings(bookings, night).with_columns(
        pl.col("bookings", "expected").diff().over("leg", "departure")
    )
    tonight = steps.filter(pl.col("departure") - pl.duration(days="days_before") == night)
    assert tonight["expected"].sum() == pytest.approx(tonight["bookings"].sum(), rel=0.12)


def test_a_monthly_opening_is_expected():
    bookings, night = situations.monthly_opening()
    assert clear_incidents(bookings, night).is_empty()
    scores = rmcore.score_departures(bookings, night)
    may, june = (scores.filter(pl.col("departure").dt.month() == month) for month in (5, 6))
    assert may["expected"].sum() == pytest.approx(may["observed"].sum(), rel=0.15)
    assert june["expected"].max() < 1
    assert scores["is_alert"].mean() < 0.025


def test_a_late_opening_is_told_and_advises_no_higher_prices():
    bookings, night = situations.late_opening()
    found = rmcore.find_incidents(bookings, night, false_incidents=0.1)
    assert found.select("direction", "likely_cause", "action").rows() == [("low", "late-opening", "wait")]
    assert span(found.row(0, named=True)) == (5, 40)
    assert "sales opened late, on 2026-02-21" in found["reason"][0]
    late = rmcore.score_departures(bookings, night).filter(ahead(5, 40))
    assert "close" not in late["action"]
    assert late["observed"].sum() < 0.8 * late["expected"].sum()


def test_a_leg_that_runs_in_summer_only_has_a_regular_night():
    assert len(rmcore.find_incidents(*situations.seasonal())) <= 2


def test_a_stray_row_changes_nothing():
    bookings, night = situations.stray_row()
    without = bookings.filter(pl.col("departure") > date(2020, 1, 1))
    with_it, alone = (rmcore.find_incidents(each, night, top=3) for each in (bookings, without))
    assert with_it["title"].equals(alone["title"])
    assert with_it["by_chance"].to_list() == pytest.approx(alone["by_chance"].to_list(), rel=0.3)
    assert with_it["expected"].to_list() == pytest.approx(alone["expected"].to_list(), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("others", [2, 110])
def test_a_new_legs_departure_is_an_alert_beside_any_number_of_legs(others):
    new = rmcore.score_departures(*situations.new_leg(others)).filter(leg="West / new")
    assert new["score"].null_count() == 0
    assert new.filter("is_alert").select("departure", "direction").rows() == [(NIGHT + timedelta(3), "high")]


def test_overpriced_dates_are_expected_at_the_usual_fare():
    row = rmcore.find_incidents(*situations.overpriced()).row(0, named=True)
    assert (row["legs"], span(row), row["direction"]) == (["Route 0 / 000"], (10, 11), "low")
    assert row["on_the_books"] < 0.35 * row["expected_on_the_books"]


@pytest.mark.slow
def test_a_slow_decline_is_found_against_last_year():
    (row,) = rmcore.find_incidents(*situations.slow_decline(), false_incidents=0.1).to_dicts()
    assert (len(row["legs"]), row["direction"]) == (8, "low")
    assert "of those of a year earlier" in row["reason"]


def test_a_yearly_fair_in_the_calendar_is_expected():
    (bookings, night), calendar = situations.yearly_fair(), situations.fair_calendar()
    assert clear_incidents(bookings, night, calendar=calendar).is_empty()
    scores = rmcore.score_departures(bookings, night, calendar=calendar)
    for dates in (scores.filter(ahead(10, 12)), scores.filter(ahead(17, 19))):
        assert dates["expected"].sum() == pytest.approx(dates["observed"].sum(), rel=0.12)
        assert dates["is_alert"].sum() <= 1


@pytest.mark.slow
def test_a_surge_does_not_vanish_in_a_drift():
    network = situations.Network(legs=8, history=600)
    network.mean *= 6 ** ((network.booked_on - network.night).astype(int) / 140 + 1).clip(0, 1)
    network.mean[0] *= np.where(network.since(3) & network.ahead(20, 22), 2, 1)
    rows = rmcore.find_incidents(*network.table(network.sales().cumsum(2)), top=3).to_dicts()
    assert "a year earlier" in rows[0]["reason"]
    assert span(rows[1]) == pytest.approx((20, 22), abs=1)
    assert len(rows[1]["legs"]) == 1


def test_a_thin_start_of_the_data_is_no_growth_a_year_later():
    network = situations.Network(legs=8, history=364)
    network.mean *= np.where(network.since(364), 1, 0.1) * np.where(network.since(14), 1.3, 1)
    found = rmcore.find_incidents(*network.table(network.sales().cumsum(2)), top=3)
    assert not found["reason"].str.contains("a year earlier").any()
