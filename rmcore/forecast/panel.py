"""The usable counts of some legs in one matrix, with a row for each departure and a column for each day before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.rows import latest_columns
from rmcore.bookings.curves import LegCurves, checkpoints_among
from rmcore.forecast.timetable import due_but_absent, services_of
from rmcore.forecast.tuning import ForecastTuning
from rmcore.screening.mask import Screening
from rmcore.screening.reasons import Reason, Shock


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows are in the order of their service, and then of their date. Dates are day numbers, and `days` fall.

    A date that is due by the timetable, and is not in the data, has a row without counts.
    """

    legs: tuple[Screening, ...]
    days: IntArray
    band: IntArray
    """Of each column."""
    departures: IntArray
    service: IntArray
    leg: IntArray
    """Each row's place in `legs`..."""
    row_in_leg: IntArray
    """...and in that leg's curves, or -1."""

    @classmethod
    def of(cls, routes: Sequence[Sequence[Screening]], nearer: IntArray, tuning: ForecastTuning) -> Self:
        """`nearer` are days before departure that are added where no leg has come that near yet."""
        legs = tuple(leg for route in routes for leg in route)
        own = {day for leg in legs for day in leg.reported.days.tolist()}
        days = np.array(sorted(own.union(nearer[nearer < min(own)].tolist()), reverse=True))
        parts: list[IntArray] = []
        first = 0
        for route in routes:
            for places in services_of([leg.reported for leg in route], tuning.retimed_minutes):
                parts.append(_rows_of_service(legs, [first + at for at in places], len(parts)))
            first += len(route)
        return cls(legs, days, np.searchsorted(tuning.bands, days, side="right"), *np.hstack(parts))

    @property
    def night(self) -> int | None:
        return self.legs[0].reported.night

    @cached_property
    def last_day(self) -> int:
        """The night, or in hindsight the day of the last count."""
        return self.night or max((leg.reported.counted_days or (0, 0))[1] for leg in self.legs)

    @cached_property
    def dates(self) -> range:
        """From the first departure to the last."""
        return range(int(self.departures.min()), int(self.departures.max()) + 1)

    @cached_property
    def names(self) -> NDArray[Any]:
        """The leg of each row."""
        return np.array([leg.reported.leg for leg in self.legs], dtype=object)[self.leg]

    @cached_property
    def checkpoints(self) -> IntArray:
        return checkpoints_among(self.days)

    @cached_property
    def services(self) -> list[slice]:
        ends = np.searchsorted(self.service, np.arange(self.service[-1] + 2)).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def shocks(self) -> list[tuple[int, Shock]]:
        """Each with the number of its service."""
        return [(self.service[self.rows_of(at)[0]], each) for at, leg in enumerate(self.legs) for each in leg.shocks]

    @cached_property
    def weekdays(self) -> IntArray:
        return (self.departures + 3) % WEEK

    @cached_property
    def booking_days(self) -> IntArray:
        return self.departures[:, None] - self.days

    @cached_property
    def intervals(self) -> IntArray:
        """The days since the column before."""
        return np.concatenate([[1], self.days[:-1] - self.days[1:]])

    @cached_property
    def in_band(self) -> FloatArray:
        """A matrix that sums columns into bands."""
        return np.asarray(self.band[:, None] == np.arange(self.band[0] + 1), dtype=float)

    @cached_property
    def counts(self) -> FloatArray:
        return self.gathered(lambda leg: leg.curves.values, np.nan)

    @cached_property
    def latest(self) -> IntArray:
        """The column of each row's latest usable count, or -1."""
        return latest_columns(self.counts)

    @cached_property
    def is_unrecorded(self) -> BoolArray:
        """The cells before the start of a log of sales."""
        if all(leg.log_start is None for leg in self.legs):
            return np.zeros(self.counts.shape, bool)
        return self.gathered(lambda leg: leg.set_aside == Reason.BEFORE_THE_LOG, False)

    @cached_property
    def given_capacity(self) -> FloatArray:
        return self._by_row(lambda curves: curves.capacity)

    @cached_property
    def prices(self) -> FloatArray:
        """The mean price on the books, or NaN."""
        return self._by_row(lambda curves: curves.price)

    @cached_property
    def prices_by_cell(self) -> FloatArray | None:
        if all(leg.reported.prices is None for leg in self.legs):
            return None
        return self.gathered(lambda leg: leg.reported.prices, np.nan)

    def _by_row(self, of_leg: Callable[[LegCurves], FloatArray]) -> FloatArray:
        values = np.full(len(self.departures), np.nan)
        for place, leg in enumerate(self.legs):
            values[self.rows_of(place)] = of_leg(leg.reported)
        return values

    def rows_of(self, leg: int) -> IntArray:
        """Return the row of each departure in a leg's curves."""
        return self._rows_by_leg[leg]

    @cached_property
    def _rows_by_leg(self) -> list[IntArray]:
        leg = np.where(self.row_in_leg >= 0, self.leg, -1)
        return [(leg == place).nonzero()[0] for place in range(len(self.legs))]

    def recent(self, rows: slice, count: int) -> slice:
        """Of a service's rows, keep the open departures and the last `count` that have left. In hindsight, keep all."""
        left = int(np.searchsorted(self.departures[rows], self.night or 0))
        return slice(rows.start + max(left - count, 0), rows.stop)

    def columns_of(self, leg: int) -> IntArray:
        return np.searchsorted(-self.days, -self.legs[leg].reported.days)

    def is_shown(self, leg: int) -> BoolArray:
        """Say which columns are a leg's own, or nearer to departure than it has come."""
        own = self.legs[leg].reported.days
        return np.asarray(np.isin(self.days, own) | (self.days < own[-1]))

    def column_at(self, days_before: IntArray) -> IntArray:
        """Return the last column that a departure has reached so many days before it leaves, or -1."""
        return np.searchsorted(-self.days, -days_before, side="right") - 1

    def gathered(self, of_leg: Callable[[Screening], NDArray[Any] | None], blank: Any) -> NDArray[Any]:
        """Put a matrix of each leg into its rows and columns."""
        whole = np.full((len(self.departures), len(self.days)), blank)
        for place, leg in enumerate(self.legs):
            if (own := of_leg(leg)) is None:
                continue
            if own.shape == whole.shape:
                whole[:] = own
            elif own.shape[1] == len(self.days):
                whole[self.rows_of(place)] = own
            else:
                whole[np.ix_(self.rows_of(place), self.columns_of(place))] = own
        return whole

    @cached_property
    def _row_by_date(self) -> IntArray:
        """By service and date, from the day before the first departure to the day after the last."""
        rows = np.full((len(self.services), len(self.dates) + 2), -1)
        rows[self.service, self.departures - self.dates.start + 1] = np.arange(len(self.departures))
        return rows

    def row_at(self, service: IntArray, dates: IntArray) -> IntArray:
        """Return the row of a service's departure on a date, or -1."""
        places = np.minimum(np.maximum(dates - (self.dates.start - 1), 0), len(self.dates) + 1)
        return np.asarray(self._row_by_date[service, places])


def _rows_of_service(legs: Sequence[Screening], places: Sequence[int], number: int) -> IntArray:
    """Return the date, the service, the leg and the row in it. An absent date goes to the leg that ran before it."""
    dates = np.concatenate([legs[at].reported.departures for at in places])
    leg = np.concatenate([np.full(len(legs[at].reported.departures), at) for at in places])
    row = np.concatenate([np.arange(len(legs[at].reported.departures)) for at in places])
    order = np.argsort(dates)
    dates, leg, row = dates[order], leg[order], row[order]
    if len(absent := due_but_absent(dates)):
        at = np.searchsorted(dates, absent)
        dates, leg, row = np.insert(dates, at, absent), np.insert(leg, at, leg[at - 1]), np.insert(row, at, -1)
    return np.array([dates, np.full(len(dates), number), leg, row])
