"""Any one departure, alert or not: its curve, what to expect of it, where it is heading, and last year's."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK, day_date, day_number
from rmcore.base.frames import frame_of
from rmcore.bookings.curves import LegCurves
from rmcore.response.projection.projecting import Lenders, project
from rmcore.response.prospects import PROSPECTS, LegProspects
from rmcore.scoring.departures import JudgedLeg
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.scoring.last_year import SAME_WEEKDAY, SameEvent, same_event_last_year, same_events_by_leg
from rmcore.sources.calendar import Calendar


class Pickup(NamedTuple):
    """Net bookings from the start of one day to the end of another. None where a count is not known."""

    first: date
    last: date
    booked: float | None
    expected: float | None
    last_year: float | None


@dataclass(frozen=True, eq=False)
class Outlook:
    """Each line has a value for each of the `days` before departure, or NaN."""

    departure: date
    days: IntArray
    bookings: FloatArray
    expected: FloatArray
    low: FloatArray
    high: FloatArray
    by_weekday: FloatArray
    """Last year's departure on the same weekday..."""
    by_event: FloatArray
    """...and the one on the same holiday or event."""
    same_event: SameEvent | None
    projected: tuple[float | None, float | None, float | None] | None
    """The final bookings, with the two ends of their 90% interval. None once it has left."""
    path: list[list[float]]
    sell_out_on: date | None
    capacity: float | None
    others: frozenset[date]
    """The leg's departures within a week of it."""

    @classmethod
    def of(cls, leg: HomogenisedLeg, departure: date, calendar: Calendar, lenders: Lenders) -> Self:
        reported, usable = leg.screening.reported, leg.screening.usable
        row = int(np.searchsorted(reported.departures, day_number(departure)))
        band = np.full((3, len(reported.days)), np.nan)
        projected, path, sell_out_on = None, [], None
        for at in np.flatnonzero(leg.asked == row).tolist():
            judged = JudgedLeg.without_verdicts(leg)
            band = np.array([judged.band.middle[at], judged.band.low[at], judged.band.high[at]])
            if reported.night is not None:
                same_events = same_events_by_leg([usable], calendar)[usable.leg]
                prospects = LegProspects.of(judged, project(usable, leg.asked, leg.shortened, lenders, same_events))
                own = frame_of([prospects.columns()], PROSPECTS).row(at, named=True)
                sell_out_on, path = own["sell_out_on"], prospects.path(at)
                projected = (own["projected"], own["projected_low"], own["projected_high"]) if path else None
        same_event = same_event_last_year(reported.leg, departure, calendar)
        return cls(
            departure=departure,
            days=reported.days,
            bookings=reported.values[row],
            expected=band[0],
            low=band[1],
            high=band[2],
            by_weekday=_curve_of(reported, departure - SAME_WEEKDAY),
            by_event=_curve_of(reported, same_event.departure if same_event else date.min),
            same_event=same_event,
            projected=projected,
            path=path,
            sell_out_on=sell_out_on,
            capacity=_known(reported.capacity[row]),
            others=frozenset(map(day_date, reported.departures[max(row - WEEK, 0) : row + WEEK + 1])),
        )

    @property
    def has_same_event(self) -> bool:
        return not np.isnan(self.by_event).all()

    @property
    def last_year(self) -> FloatArray:
        return self.by_event if self.has_same_event else self.by_weekday

    @property
    def last_counted(self) -> date:
        return self.departure - timedelta(int(self.days[~np.isnan(self.bookings)].min(initial=self.days[0])))

    def table(self) -> pl.DataFrame:
        columns = {
            "days_before": self.days,
            "bookings": self.bookings,
            "expected": self.expected.round(2),
            "expected_low": self.low.round(2),
            "expected_high": self.high.round(2),
            "last_year": self.last_year,
            "last_year_by_weekday": self.by_weekday,
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def on(self, day: date, line: FloatArray) -> float | None:
        """Return a line's value at the end of a day. Between two counts, it is taken to run straight."""
        known = ~np.isnan(line)
        if not known.any():
            return None
        return _known(np.interp((day - self.departure).days, -self.days[known], line[known], np.nan, np.nan))

    def pickup(self, first: date, last: date) -> Pickup:
        """A period ends at the latest count, if it reaches further."""
        last = min(last, self.last_counted)

        def over(line: FloatArray) -> float | None:
            start, end = self.on(first - timedelta(1), line), self.on(last, line)
            return None if start is None or end is None or first > last else end - start

        return Pickup(first, last, over(self.bookings), over(self.expected), over(self.last_year))


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _curve_of(curves: LegCurves, departure: date) -> FloatArray:
    rows = np.flatnonzero(curves.departures == day_number(departure))
    return curves.values[rows[0]] if len(rows) else np.full(len(curves.days), np.nan)
