"""Any one departure, alert or not: its curve, what to expect of it, where it is heading, and last year's."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK, day_date, day_number
from rmcore.base.frames import frame_of
from rmcore.forecast.panel import Panel
from rmcore.forecast.result import RouteForecast
from rmcore.forecast.same_event import SAME_WEEKDAY, SameEvent, same_event_last_year
from rmcore.response.fares import Fares
from rmcore.response.prospects import PROSPECTS, path_of, prospects_of
from rmcore.scoring.notices import recent_shocks
from rmcore.screening.reasons import Reason, Shock
from rmcore.sources.calendar import Calendar

SIMILAR_DAYS = tuple(WEEK * weeks for weeks in range(-6, 7) if weeks)
"""How far a similar departure lies from one."""


class PickupPeriod(NamedTuple):
    """Net bookings from the start of one day to the end of another. None where a count is not known."""

    first: date
    last: date
    booked: float | None
    expected: float | None
    last_year: float | None
    """On the same weekday."""


class SetAside(NamedTuple):
    day: date
    bookings: float
    why: str


@dataclass(frozen=True, eq=False)
class DepartureDetail:
    """Each line has a value for each of the `days` before departure, or NaN."""

    departure: date
    days: IntArray
    bookings: FloatArray
    """The usable counts."""
    set_aside: tuple[SetAside, ...]
    last_counted: date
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
    fare: float | None
    usual_fare: float | None
    """On offer at its latest count."""
    mean_price: float | None
    prices: FloatArray
    similar_prices: FloatArray
    """The mean price on the books: its own, and that of its leg's departures on the same weekday, within six weeks."""
    fares: FloatArray
    """On offer."""
    shocks: list[Shock]
    """The recent jumps of its whole leg."""
    others: frozenset[date]
    """The leg's departures."""

    @classmethod
    def of(cls, route: RouteForecast, calendar: Calendar) -> Self:
        """The forecast has this one departure."""
        panel, (row,) = route.fit.panel, route.rows
        place, departure = int(panel.leg[row]), day_date(panel.departures[row])
        shown, reported = panel.is_shown(place), panel.gathered(lambda leg: leg.reported.values, np.nan)
        own = frame_of([prospects_of(route)], PROSPECTS).row(0, named=True)
        path = path_of(route, 0) if panel.departures[row] >= panel.last_day else []
        same_event = same_event_last_year(panel.names[row], departure, calendar)

        def curve_on(day: date) -> FloatArray:
            other = panel.row_at(panel.service[row], np.array(day_number(day)))
            return np.where(other >= 0, panel.counts[other, shown], np.nan)

        fares = Fares(route).columns()
        expected, low, high = route.lines[:, 0, shown]
        reasons = panel.gathered(lambda leg: leg.set_aside, 0)[row]
        return cls(
            departure=departure,
            days=panel.days[shown],
            bookings=panel.counts[row, shown],
            set_aside=tuple(
                SetAside(departure - timedelta(int(panel.days[at])), reported[row, at], Reason(reasons[at]).label)
                for at in np.flatnonzero(reasons)
            ),
            last_counted=departure - timedelta(int(panel.days[route.latest[0]])),
            expected=expected,
            low=low,
            high=high,
            by_weekday=curve_on(departure - SAME_WEEKDAY),
            by_event=curve_on(same_event.departure if same_event else date.min),
            same_event=same_event,
            projected=(own["projected"], own["projected_low"], own["projected_high"]) if path else None,
            path=path,
            sell_out_on=own["sell_out_on"] if path else None,
            capacity=own["capacity"],
            fare=_known(fares["offered_price"][0]),
            usual_fare=_known(fares["usual_price"][0]),
            mean_price=_known(panel.prices[row]),
            prices=_prices(panel, np.array([row]))[shown],
            similar_prices=_prices(panel, _similar_rows(panel, row))[shown],
            fares=panel.gathered(lambda leg: leg.reported.offered_prices, np.nan)[row, shown],
            shocks=recent_shocks(panel.legs[place]),
            others=frozenset(map(day_date, panel.departures[panel.leg == place])),
        )

    @property
    def counted_days(self) -> list[date]:
        return [self.departure - timedelta(days) for days in self.days[~np.isnan(self.bookings)].tolist()]

    def is_between_counts(self, line: FloatArray) -> bool:
        """Say whether a line has no count of its own at the days before of this departure's latest."""
        return bool(np.isnan(line[self.days == (self.departure - self.last_counted).days]).all())

    @property
    def has_same_event(self) -> bool:
        return not np.isnan(self.by_event).all()

    @property
    def last_year(self) -> FloatArray:
        return self.by_event if self.has_same_event else self.by_weekday

    def table(self) -> pl.DataFrame:
        aside = {(self.departure - each.day).days: each for each in self.set_aside}
        counts = zip(self.days.tolist(), self.bookings, strict=True)
        columns = {
            "days_before": self.days,
            "bookings": np.array([aside[days].bookings if days in aside else count for days, count in counts]),
            "expected": self.expected.round(2),
            "expected_low": self.low.round(2),
            "expected_high": self.high.round(2),
            "last_year": self.last_year,
            "last_year_by_weekday": self.by_weekday,
            "set_aside": pl.Series([aside[days].why if days in aside else None for days in self.days], dtype=pl.String),
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def on(self, day: date, line: FloatArray) -> float | None:
        """Return a line's value at the end of a day. Between two counts, it is taken to run straight."""
        known = ~np.isnan(line)
        if not known.any():
            return None
        return _known(np.interp((day - self.departure).days, -self.days[known], line[known], np.nan, np.nan))

    def pickup(self, first: date, last: date) -> PickupPeriod:
        """A period runs from one count to another: the last before its first day, and the last up to its end.

        One that starts before the curve does runs from its first count.
        """
        counted = self.counted_days
        start = max((day for day in counted if day < first), default=min(counted, default=None))
        end = max((day for day in counted if day <= last), default=None)
        if start is None or end is None or end <= start:
            return PickupPeriod(first, min(last, self.last_counted), None, None, None)

        def over(line: FloatArray) -> float | None:
            before, after = self.on(start, line), self.on(end, line)
            return None if before is None or after is None else after - before

        return PickupPeriod(start + timedelta(1), end, over(self.bookings), over(self.expected), over(self.by_weekday))


def _similar_rows(panel: Panel, row: int) -> IntArray:
    rows = panel.row_at(panel.service[row], panel.departures[row] + np.array(SIMILAR_DAYS))
    return rows[rows >= 0]


def _prices(panel: Panel, rows: IntArray) -> FloatArray:
    """Return by column the revenue of some departures over their count."""
    if panel.prices_by_cell is None:
        return np.full(len(panel.days), np.nan)
    revenue = (panel.counts * panel.prices_by_cell)[rows]
    units = np.where(np.isnan(revenue), 0, panel.counts[rows]).sum(axis=0)
    return np.asarray(np.divide(np.nansum(revenue, axis=0), units, out=np.full(len(units), np.nan), where=units > 0))


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
