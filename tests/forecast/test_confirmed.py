"""A confirmed event is kept out of what is expected of other departures."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from rmcore.base.days import day_number
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.bookings.network import Network
from rmcore.forecast.same_event import same_event_last_year
from rmcore.sources.calendar import EVENTS, Calendar
from tests.briefings import forecast_of
from tests.samples import booking_table, day

BOOM = range(150, 180)
EVENT = ConfirmedEvent("boom", day_number(day(BOOM[0])), day_number(day(BOOM[-1])), None, day_number(day(180)), 75)


@pytest.mark.parametrize("line", [lambda route: route.lines[0], lambda route: route.lines[2]])
def test_the_weeks_after_a_confirmed_boom_are_expected_as_if_it_had_not_been(line):
    def total(factors, *events):
        network = Network.known_on(day(185), booking_table(210, factors=factors)).with_confirmed({"A": events})
        return np.nansum(line(forecast_of(network).routes[0]))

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
