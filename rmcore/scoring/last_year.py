"""The departure of a year earlier: on the same weekday, or on the same holiday."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cache
from itertools import groupby
from typing import NamedTuple

import polars as pl

from rmcore.base.days import WEEK, day_date, day_number
from rmcore.bookings.curves import LegCurves
from rmcore.scoring.yearly import A_YEAR_APART
from rmcore.sources.calendar import EVENTS, Calendar

SAME_WEEKDAY = timedelta(52 * WEEK)


class SameEvent(NamedTuple):
    event: str
    departure: date


def same_event_last_year(leg: str, departure: date, calendar: Calendar) -> SameEvent | None:
    return _same_events(_of_leg(calendar.events([departure.year]), leg)).get(departure)


def same_events_by_leg(legs: Sequence[LegCurves], calendar: Calendar | None) -> dict[str, Mapping[int, int]]:
    """Return for each leg the day numbers of its events' dates, each with that of a year earlier."""
    years = [day_date(day).year for curves in legs for day in curves.departures[[0, -1]]]
    events = calendar.events(range(min(years), max(years) + 1)) if calendar and years else EVENTS.to_frame()

    @cache
    def of_leg(leg: str | None) -> dict[int, int]:
        found = _same_events(_of_leg(events, leg))
        return {day_number(day): day_number(same.departure) for day, same in found.items()}

    named = set(events["only"])
    return {curves.leg: of_leg(curves.leg if curves.leg in named else None) for curves in legs}


def _of_leg(events: pl.DataFrame, leg: str | None) -> pl.DataFrame:
    return events.filter(pl.col("only").is_null() | pl.col("only").eq_missing(leg))


def _same_events(events: pl.DataFrame) -> dict[date, SameEvent]:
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
            earlier = [other for other in runs if A_YEAR_APART[0] <= (run[0] - other[0]).days <= A_YEAR_APART[1]]
            for nth, day in enumerate(run if earlier else ()):
                twin = min(earlier, key=lambda other: abs(run[0] - other[0] - SAME_WEEKDAY))
                found[day] = SameEvent(names[day], twin[min(nth, len(twin) - 1)])
    return found
