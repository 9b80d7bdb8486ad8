"""What the data shows of a departure besides its demand: its fares, its opening, a group, the timetable.

A clue says nothing of whether the departure is unusual. `causes` sets the clues beside a finding.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.robust import median
from rmcore.base.rows import changes
from rmcore.detectors.pace.capacity import is_sold_out
from rmcore.detectors.pace.tuning import TUNING as PACE
from rmcore.forecast.result import RouteForecast
from rmcore.response.fares import Fares, UnusualFare
from rmcore.response.shifts import lasting_shift

_LEAST_GROUP, _GROUP_TIMES_USUAL = 8, 5
"""A group is at least this many units at once, and this many times the pickup that was expected there..."""
_COUNTS_AROUND = 3
"""...and it stands out as much from this many counts on either side. Otherwise it is one day of a rush."""
_UNSEEN_SHARE, _LEAST_UNSEEN = 0.25, 10
"""A first count below this share of the expected one, a week later than the route's usually come, is an opening."""
_WEEKS_BACK, _USUALLY, _SELDOM = 8, 0.75, 0.25
_LEAST_SHARE_OF_ROUTE = 0.1
_HIGHEST_ELASTICITY = 3.0


class Cause(StrEnum):
    """Of two that explain as much, the earlier one is named."""

    SOLD_OUT = "sold-out"
    SALES_CLOSED = "sales-closed"
    LATE_OPENING = "late-opening"
    GROUP_BOOKING = "group-booking"
    PRICE = "price"
    TIMETABLE = "timetable"
    LASTING_SHIFT = "lasting-shift"
    CALENDAR = "calendar"


@dataclass(frozen=True, slots=True)
class Clue:
    leg: str
    departure: int
    cause: Cause
    units: float
    """The most that it can have added to the count, or taken from it. Infinite where it sets no limit."""
    day: int | None = None
    """The booking day on which it happened, where there is one."""
    fare: UnusualFare | None = None
    other_leg: str | None = None
    """The leg whose timetable has changed, if it is not this one."""
    ratio: float | None = None
    """Of a lasting shift: the leg's bookings since that day, over those before."""

    @property
    def is_its_own(self) -> bool:
        """Whether it happened to this departure, and not to those around it."""
        return self.other_leg is None and self.ratio is None


class ClueReader:
    """It reads the open departures of one route."""

    def __init__(self, route: RouteForecast, fares: Fares) -> None:
        self._route, self._fit, self._panel, self._fares = route, route.fit, route.fit.panel, fares
        self._counts, self._expected = self._panel.counts[route.rows], route.fit.expected[route.rows]
        self._each = np.arange(len(route.rows))
        self._due = self._expected[self._each, route.latest]
        self._is_full = is_sold_out(route.observed[:, None], route.fit.capacity[route.rows], PACE)[:, 0]

    def clues(self, stalled: Collection[tuple[str, int]]) -> Iterator[Clue]:
        """`stalled` are the departures that a detector has seen stand still."""
        yield from (self._clue(at, Cause.SOLD_OUT, np.inf) for at in _places(self._is_full))
        yield from self._closed_sales(stalled)
        yield from self._late_openings()
        yield from self._groups()
        yield from self._unusual_fares()
        yield from self._timetable()
        yield from self._lasting_shifts()

    def _clue(self, at: int, cause: Cause, units: float, day: int | None = None) -> Clue:
        row = self._route.rows[at]
        return Clue(self._panel.names[row], int(self._panel.departures[row]), cause, float(units), day)

    def _day(self, at: int, column: int) -> int:
        return int(self._panel.departures[self._route.rows[at]] - self._panel.days[column])

    def _closed_sales(self, stalled: Collection[tuple[str, int]]) -> Iterator[Clue]:
        """It has lost what was expected since its count last moved. One that never sold is late, if its spell is."""
        fit, rows, latest = self._fit, self._route.rows, self._route.latest
        is_closed = fit.is_closed[rows, latest] & (self._panel.latest[rows] >= 0)
        if stalled:
            keys = zip(self._panel.names[rows], self._panel.departures[rows].tolist(), strict=True)
            is_closed |= np.array([key in stalled for key in keys], bool)
        is_not_open_yet = fit.opened_late[rows] & fit.pickup.before_first_sale[rows, latest]
        for at in _places(is_closed & ~self._is_full & ~is_not_open_yet):
            if len(moves := np.flatnonzero(fit.pickup.has_moved[rows[at]])):
                lost = self._due[at] - self._expected[at, moves[-1]]
                yield self._clue(at, Cause.SALES_CLOSED, -lost, self._day(at, moves[-1]))
            else:
                yield self._clue(at, Cause.SALES_CLOSED, -self._due[at])

    def _late_openings(self) -> Iterator[Clue]:
        """It has missed what was expected before its first sale."""
        fit, rows = self._fit, self._route.rows
        has_sold = self._counts > 0
        first, is_open = has_sold.argmax(axis=1), np.asarray(has_sold.any(axis=1))
        before = (first - 1).clip(0)
        missed = np.where(is_open, self._expected[self._each, before] * (first > 0), self._due)
        first_count = np.isnan(self._counts).argmin(axis=1)
        due_at_first = self._expected[self._each, first_count]
        usual_start = median(self._panel.days[np.isnan(self._panel.counts).argmin(axis=1)].astype(float))
        had_no_rows = (self._panel.days[first_count] <= usual_start - WEEK) & (due_at_first >= _LEAST_UNSEEN)
        had_no_rows &= self._counts[self._each, first_count] < _UNSEEN_SHARE * due_at_first
        is_late = fit.opened_late[rows] | (is_open & (fit.is_closed[rows, before] | had_no_rows))
        for at in _places(is_late & (missed > 0)):
            yield self._clue(at, Cause.LATE_OPENING, -missed[at], self._day(at, first[at]) if is_open[at] else None)

    def _groups(self) -> Iterator[Clue]:
        """A group may come, or be cancelled. What came during a gap in the counts is not known to have come at once."""
        fit, rows = self._fit, self._route.rows
        change = changes(self._counts, start=0)
        usual = fit.bookings[rows] + fit.cancelled_share[rows] * fit.pickup.held[rows]
        for at, column in np.argwhere(np.abs(change) >= np.maximum(_LEAST_GROUP, _GROUP_TIMES_USUAL * usual)):
            around = slice(max(column - _COUNTS_AROUND, 0), column + _COUNTS_AROUND + 1)
            rates = np.abs(change[at, around]) / (usual[at, around] + 1)
            has_few_around = np.count_nonzero(~np.isnan(rates)) <= _COUNTS_AROUND
            if has_few_around or rates[column - around.start] >= _GROUP_TIMES_USUAL * median(rates):
                yield self._clue(at, Cause.GROUP_BOOKING, change[at, column], self._day(at, column))

    def _unusual_fares(self) -> Iterator[Clue]:
        """units = the pickup expected under that fare * ((fare / other) ** -elasticity - 1)."""
        for at, fare in self._fares.unusual():
            due = self._due[at]
            if fare.day is not None:
                due -= self._expected[at, self._panel.booking_days[self._route.rows[at]] < fare.day][-1]
            units = max(due, 0) * ((fare.fare / fare.other) ** -_HIGHEST_ELASTICITY - 1)
            yield replace(self._clue(at, Cause.PRICE, units, fare.day), fare=fare)

    def _lasting_shifts(self) -> Iterator[Clue]:
        rows = self._route.rows
        for own in self._panel.services if self._panel.night is not None else ():
            if shift := lasting_shift(self._fit, own):
                for at in _places((rows >= own.start) & (rows < own.stop)):
                    if shift.units[rows[at]] * (shift.ratio - 1) > 0:
                        clue = self._clue(at, Cause.LASTING_SHIFT, shift.units[rows[at]], shift.day)
                        yield replace(clue, ratio=shift.ratio)

    def _timetable(self) -> Iterator[Clue]:
        """A service that is missing on a date leaves its passengers to the others, and an added one takes theirs.

        With s its share of the route, negative where it is missing: units = expected * (1 / (1 + s) - 1).
        """
        panel, rows = self._panel, self._route.rows
        yield from (self._clue(at, Cause.TIMETABLE, -np.inf) for at in _places(panel.row_in_leg[rows] < 0))
        if len(panel.services) == 1 or not len(rows):
            return
        dates, place = np.unique(panel.departures[rows], return_inverse=True)
        change = self._change_of_service(dates)
        for at in _places(panel.row_in_leg[rows] >= 0):
            others = np.where(np.arange(len(change)) == panel.service[rows[at]], 0, change[:, place[at]])
            if abs(others.sum()) >= _LEAST_SHARE_OF_ROUTE:
                service = int((others * np.sign(others.sum())).argmax())
                name = panel.names[panel.services[service].stop - 1]
                units = self._due[at] * (1 / max(1 + others.sum(), _LEAST_SHARE_OF_ROUTE) - 1)
                yield replace(self._clue(at, Cause.TIMETABLE, units), other_leg=name)

    def _change_of_service(self, dates: IntArray) -> FloatArray:
        """By service and date: its share of the route where it has been added, and minus that where it is missing.

        What is usual is taken from the same weekday, in the eight weeks before the date or before the night.
        """
        panel, services = self._panel, np.arange(len(self._panel.services))[:, None]
        weeks_ahead = (dates - panel.last_day).clip(0) // WEEK
        earlier = (dates - WEEK * weeks_ahead)[:, None] - WEEK * np.arange(1, _WEEKS_BACK + 1)
        now, then = panel.row_at(services, dates), panel.row_at(services[:, :, None], earlier)
        runs, ran = ((each >= 0) & (panel.row_in_leg[each] >= 0) for each in (now, then))
        weeks = ran.any(axis=0).sum(axis=1)
        how_often, size = ran.sum(axis=2) / weeks.clip(1), self._fit.expected[:, -1]
        usual_size = (size[then] * ran).sum(axis=2) / ran.sum(axis=2).clip(1)
        change = size[now] * (runs & (how_often <= _SELDOM)) - usual_size * (~runs & (how_often >= _USUALLY))
        return np.asarray(change * (2 * weeks >= _WEEKS_BACK) / ((usual_size * how_often).sum(axis=0) + 1))


def _places(is_wanted: BoolArray) -> list[int]:
    places: list[int] = is_wanted.nonzero()[0].tolist()
    return places
