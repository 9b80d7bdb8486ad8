"""A confirmed event is kept out of what is expected of other departures."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from rmcore.base.days import day_number
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.bookings.network import Network
from rmcore.detectors.pace.tuning import TUNING as PACE
from rmcore.incidents.expectation import expect
from rmcore.incidents.rates import Cells
from rmcore.incidents.tuning import TUNING
from rmcore.response.projection.projecting import project
from rmcore.scoring.expectation import asked_rows
from rmcore.scoring.last_year import same_event_last_year
from rmcore.scoring.pace import expect_by_neighbours
from rmcore.scoring.residuals import expect_by_regression
from rmcore.sources.calendar import EVENTS, Calendar
from tests.samples import booking_table, day

BOOM = range(150, 180)
EVENT = ConfirmedEvent("boom", day_number(day(BOOM[0])), day_number(day(BOOM[-1])), None, day_number(day(180)), 75)


def by_the_scan(curves, late):
    ones = np.ones(curves.values.shape)
    return expect(Cells(curves, late, TUNING), late.astype(int), None, ones).bookings.mean[asked_rows(curves)]


@pytest.mark.parametrize(
    "expected",
    [
        by_the_scan,
        lambda curves, late: expect_by_neighbours(curves, late, PACE).band.middle,
        lambda curves, late: expect_by_regression(curves, late, 0).band.high,
        lambda curves, late: project(curves, asked_rows(curves), late).final,
    ],
)
def test_the_weeks_after_a_confirmed_boom_are_expected_as_if_it_had_not_been(expected):
    def total(factors, *events):
        (curves,) = Network.known_on(day(185), booking_table(210, factors=factors)).legs
        return np.nansum(expected(replace(curves, confirmed=events), np.zeros(len(curves.departures), bool)))

    regular, boom = total(None), dict.fromkeys(BOOM, 1.5)
    assert total(boom) > 1.02 * regular
    assert total(boom, EVENT) == pytest.approx(regular, rel=0.02)


def test_last_year_is_the_same_day_of_the_same_holiday_or_fair():
    fair = [(date(2024, 9, n), "Fair 2024", "A") for n in (20, 21)] + [
        (date(2025, 9, n), "Fair 2025", "A") for n in (5, 6, 7)
    ]
    calendar = Calendar(pl.DataFrame(fair, EVENTS, orient="row"), "DE")
    assert same_event_last_year("A", date(2025, 4, 18), calendar) == ("Good Friday", date(2024, 3, 29))
    assert [same_event_last_year("A", date(2025, 9, n), calendar).departure.day for n in (5, 6, 7)] == [20, 21, 21]
    assert same_event_last_year("B", date(2025, 9, 5), calendar) is None
