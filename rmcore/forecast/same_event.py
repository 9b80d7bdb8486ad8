"""The departure of a year earlier: on the same weekday, or on the same holiday."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, IntArray
from rmcore.base.days import WEEK, day_date, day_number
from rmcore.forecast.panel import Panel
from rmcore.sources.calendar import Calendar

SAME_WEEKDAY = timedelta(52 * WEEK)
A_YEAR_APART = (300, 430)
"""In days. Easter and its like move by weeks."""
_LEAST_APART = 28


class SameEvent(NamedTuple):
    event: str
    departure: date


@dataclass(frozen=True, eq=False)
class EventDates:
    """For each row of a panel."""

    is_event: BoolArray
    before: IntArray
    """The date on which the same event was last, or -1."""


class Events:
    """The calendar of some years, looked up for many legs."""

    def __init__(self, calendar: Calendar | None, days: Iterable[int]) -> None:
        years = [day_date(day).year for day in days]
        self._days = (calendar or Calendar(None, None)).events(range(min(years), max(years) + 1) if years else ())
        self._named_legs = set(self._days["only"])
        self._of_leg = cache(self._looked_up)

    def of(self, panel: Panel) -> EventDates:
        dates = EventDates(np.zeros(len(panel.departures), bool), np.full(len(panel.departures), -1))
        for place, leg in enumerate(panel.legs if len(self._days) else ()):
            days, before = self._of_leg(leg.reported.leg if leg.reported.leg in self._named_legs else None)
            rows = np.flatnonzero((panel.leg == place) & np.isin(panel.departures, days))
            dates.is_event[rows], dates.before[rows] = True, before[np.searchsorted(days, panel.departures[rows])]
        return dates

    def _looked_up(self, leg: str | None) -> tuple[IntArray, IntArray]:
        own = _of_leg(self._days, leg)
        days, same = sorted(set(own["departure"])), _same_events(own, _LEAST_APART)
        before = [day_number(same[day].departure) if day in same else -1 for day in days]
        return np.array(list(map(day_number, days)), np.int64), np.array(before, np.int64)


def same_event_last_year(leg: str, departure: date, calendar: Calendar) -> SameEvent | None:
    return _same_events(_of_leg(calendar.events([departure.year]), leg), A_YEAR_APART[0]).get(departure)


def _of_leg(events: pl.DataFrame, leg: str | None) -> pl.DataFrame:
    return events.filter(pl.col("only").is_null() | pl.col("only").eq_missing(leg))


def _same_events(events: pl.DataFrame, least_apart: int) -> dict[date, SameEvent]:
    """The third day of a fair is compared with last year's third, or with its last if that was shorter.

    Of two events on a date, the one with the shorter name counts: "Easter" says more than "the day after Good Friday".
    """
    found: dict[date, SameEvent] = {}
    named = events.with_columns(name=pl.col("event").str.replace_all(r"\d", "")).sort(
        -pl.col("name").str.len_chars().cast(int), "name"
    )
    for _, rows in named.group_by("name", maintain_order=True):
        names = dict(rows.select("departure", "event").rows())
        runs = [
            [day for _, day in run]
            for _, run in groupby(enumerate(sorted(names)), lambda each: each[1] - timedelta(each[0]))
        ]
        for run in runs:
            earlier = [other for other in runs if least_apart <= (run[0] - other[0]).days <= A_YEAR_APART[1]]
            for nth, day in enumerate(run if earlier else ()):
                twin = min(earlier, key=lambda other: abs(run[0] - other[0] - SAME_WEEKDAY))
                found[day] = SameEvent(names[day], twin[min(nth, len(twin) - 1)])
    return found
