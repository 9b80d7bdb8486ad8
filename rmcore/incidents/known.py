"""What the user knows beforehand: which legs belong together, and which dates are special."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import IntArray
from rmcore.base.days import day_date
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.incident import Incident
from rmcore.scoring.settings import Shortened
from rmcore.sources.calendar import EVENTS, Calendar
from rmcore.sources.groups import Groups

_MOST_EVENTS_NAMED = 3
_LEAST_SHARE_OF_DATES = 0.25
"""An event is named beside an incident if it covers this share of its dates. A long span always holds some holiday."""


@dataclass(frozen=True, eq=False)
class Known:
    groups: Groups = ()
    events: pl.DataFrame = field(default_factory=EVENTS.to_frame)
    """The calendar's days, public holidays among them."""
    shortened: Shortened = None

    @classmethod
    def of(cls, groups: Groups, calendar: Calendar, shortened: Shortened, legs: Iterable[LegCurves]) -> Self:
        return cls.around(groups, calendar, shortened, (day for each in legs for day in each.departures[[0, -1]]))

    @classmethod
    def around(cls, groups: Groups, calendar: Calendar, shortened: Shortened, days: Iterable[int]) -> Self:
        """Take the calendar of the years from the first of some day numbers to the last."""
        years = [day_date(day).year for day in days]
        return cls(groups, calendar.events(range(min(years), max(years) + 1) if years else ()), shortened)

    def event_numbers(self, curves: LegCurves) -> IntArray:
        """Give the departures with the same entry in the calendar the same number, and the others 0."""
        numbers = np.zeros(len(curves.departures), dtype=np.int64)
        if len(self.events):
            own = self._of_legs((curves.leg,)).sort("event", descending=True)
            number_of = dict(own.select(pl.col("departure").cast(pl.Int64), pl.col("event").rank("dense")).rows())
            numbers[:] = [number_of.get(day, 0) for day in curves.departures.tolist()]
        return numbers

    def explain(self, incident: Incident) -> Incident:
        first, last = incident.first_departure, incident.last_departure
        days = self._of_legs(incident.legs).filter(pl.col("departure").is_between(first, last))
        if days["departure"].n_unique() < _LEAST_SHARE_OF_DATES * ((last - first).days + 1):
            return incident
        names = days.sort("departure", "event")["event"].unique(maintain_order=True)
        # "The day after Easter" adds nothing to "Easter".
        own = [name for name in names if not any(name.endswith(f" {other}") for other in names)]
        return replace(incident, event="; ".join(own[:_MOST_EVENTS_NAMED]))

    def _of_legs(self, legs: tuple[str, ...]) -> pl.DataFrame:
        return self.events.filter(pl.col("only").is_null() | pl.col("only").is_in(legs))
