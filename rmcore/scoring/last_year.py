"""The departure of a year earlier: on the same weekday, or on the same holiday."""

from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from rmcore.base.days import WEEK
from rmcore.scoring.yearly import A_YEAR_APART
from rmcore.sources.calendar import Calendar

SAME_WEEKDAY = timedelta(52 * WEEK)


class SameEvent(NamedTuple):
    event: str
    departure: date


def same_event_last_year(leg: str, departure: date, calendar: Calendar) -> SameEvent | None:
    """The third day of a fair is compared with last year's third, or with its last if that was shorter."""
    events = calendar.events([departure.year]).filter(pl.col("only").is_null() | (pl.col("only") == leg))
    events = events.with_columns(name=pl.col("event").str.replace_all(r"\d", "")).sort("departure")
    nearest, furthest = (departure - timedelta(days) for days in A_YEAR_APART)
    # The shortest name first, since "Easter" says more than "the day after Good Friday".
    for event, name in sorted(
        events.filter(departure=departure).select("event", "name").rows(), key=lambda n: len(n[0])
    ):
        days = set(events.filter(name=name)["departure"])
        nth = next(back for back in range(len(days) + 1) if departure - timedelta(back + 1) not in days)
        starts = [day for day in days if furthest <= day + timedelta(nth) <= nearest and day - timedelta(1) not in days]
        if starts:
            start = min(starts, key=lambda day: abs(day + timedelta(nth) - departure + SAME_WEEKDAY))
            length = next(ahead for ahead in range(len(days) + 1) if start + timedelta(ahead) not in days)
            return SameEvent(event, start + timedelta(min(nth, length - 1)))
    return None
