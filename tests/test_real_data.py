"""The figures on real nights, against the files."""

from datetime import date

import polars as pl
import pytest

import rmcore
from benchmarks.accuracy import ranks_of_event
from benchmarks.figures import wrong_figures
from benchmarks.real_data import DATA_SETS, known_on, whole_table
from rmcore.bookings.network import Network
from rmcore.evaluation.projections import accuracy, beside_plain_pickup, finals_of

NIGHTS = [
    ("museum", date(2025, 7, 20)),
    ("fukui", date(2024, 8, 30)),
    ("fukui", date(2024, 2, 8)),
    ("railway", date(2019, 10, 22)),
    ("hotels", date(2017, 2, 1)),
]


@pytest.mark.parametrize(("name", "night"), NIGHTS, ids=str)
def test_every_figure_of_an_incident_is_in_the_file(real_data, name, night):
    table = known_on(real_data, name, night)
    found = rmcore.find_incidents(table, night, top=5)
    assert len(found) >= 3
    assert wrong_figures(found, rmcore.forecast_bookings(table, night), table, night) == []


@pytest.mark.parametrize(("name", "nights"), [("earthquake", 3), ("typhoon", 2), ("snow", 1)])
def test_each_real_event_heads_the_list(real_data, name, nights):
    assert ranks_of_event(whole_table(real_data, "fukui"), name)[-nights:] == [1] * nights


def test_the_earthquakes_cancellations_were_not_foreseen(real_data):
    night = date(2024, 1, 5)
    curves = rmcore.forecast_bookings(whole_table(real_data, "fukui"), night).filter(leg="Fukui / awara")
    booked_on = pl.col("departure") - pl.duration(days="days_before")
    stays = curves.filter(pl.col("departure") <= date(2024, 1, 14))
    before, after = (
        stays.filter(booked_on == day).select("bookings", "expected").sum() for day in (date(2023, 12, 31), night)
    )
    observed, expected = (after - before).row(0)
    assert observed < -200
    assert expected > 0


def test_the_railways_forecast_is_bounded_and_never_falls(real_data):
    night = date(2019, 6, 12)
    curves = rmcore.forecast_bookings(known_on(real_data, "railway", night), night)
    assert curves["projected"].max() <= 1.15 * 1027
    lines = pl.col("expected", "expected_low", "expected_high", "projected")
    assert curves.select(lines.diff().over("leg", "departure").min()).to_numpy().min() > -1e-9


@pytest.mark.parametrize(("name", "ratio"), [("hotels", 0.85), ("fukui", 0.93), ("railway", 0.95), ("museum", 0.8)])
def test_projections_beat_plain_pickup(real_data, name, ratio):
    """The nights span both parts of the data: one leg's intervals hold or fail together for months."""
    data, finals, made, in_band = DATA_SETS[name], finals_of(whole_table(real_data, name)), [], []
    for night in data.nights(3, for_choosing=True)[1:] + data.nights(4):
        table = known_on(real_data, name, night)
        scores = rmcore.score_departures(table, night).with_columns(today=pl.lit(night))
        made.append(beside_plain_pickup(scores, Network.known_on(night, table), finals).projections)
        in_band.append(scores["observed"].is_between(scores["expected_low"], scores["expected_high"]))
    measured, bands = accuracy(pl.concat(made)), pl.concat(in_band).mean()
    assert measured["ratio"][0] <= ratio
    assert 0.8 <= measured["held"][0] <= 0.97
    assert 0.8 <= bands <= 0.98


def test_signs_of_low_demand_do_not_use_up_what_is_still_to_come(real_data):
    """The museum's December lags in every way on this night. Added up, those signs come to more than all its pickup."""
    night = date(2024, 10, 26)
    scores = rmcore.score_departures(known_on(real_data, "museum", night), night)
    selling = scores.filter(pl.col("days_before") >= 30, pl.col("observed") > 0)
    assert len(selling) >= 20
    assert (selling["projected"] > 1.5 * selling["observed"]).all()
