"""What a leg was expected to book, cancel and hold, at each checkpoint of each departure.

An event must not become its own expectation. So the level at which a leg sells, and how well a date sells, are both
taken from before the last `guard_days`. The past is predicted under the same rule as tonight.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.detectors.pace.capacity import capacities
from rmcore.detectors.pace.tuning import TUNING as PACE
from rmcore.incidents.borrowing import Pattern
from rmcore.incidents.damping import damped
from rmcore.incidents.movements import Counts, Movements
from rmcore.incidents.rates import Cells, excess_ratio, explained_factor, recent_level, usual_rates
from rmcore.scoring.neighbours import days_since_same_date

_YEAR = 52 * WEEK
_SEASON_DEPARTURES = 15
_FEWEST_EVENT_DATES = 15
"""With fewer, what event dates have in common would be learnt from the very event that it is to predict."""
_FAR_RATIO, _FAR_SD = 1.1, 3.0
_LEAST_DAY_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Expected:
    """Counts beside their expectation, by departure and checkpoint. Both are 0 where the count is unknown."""

    counts: FloatArray
    """Bookings and cancellations are damped."""
    mean: FloatArray

    def within(self, regular: BoolArray | None) -> tuple[FloatArray, FloatArray]:
        return _within(regular, self.counts), _within(regular, self.mean)


def _within(regular: BoolArray | None, values: FloatArray) -> FloatArray:
    """Leave out the cells of confirmed events, as if they were unknown. None stands for a leg without any."""
    return values if regular is None else values * regular


@dataclass(frozen=True, eq=False)
class LegExpectation:
    bookings: Expected
    cancellations: Expected
    level: Expected
    day_factors: FloatArray
    """How busy each cell's booking day turned out for the whole leg."""


def expect(cells: Cells, events: IntArray, pattern: Pattern | None, day_shares: FloatArray) -> LegExpectation:
    """`events` numbers each departure's entry in the calendar, with 0 for none.

    `day_shares` is the part of each cell's booking day that the data covers.
    """
    curves, moved = cells.curves, Movements.of(cells.curves)
    borrowed: tuple[FloatArray | None, ...] = (None, None, None)
    if pattern:
        rates = (pattern.over_intervals(each, curves.days) for each in (pattern.bookings, pattern.cancellations))
        borrowed = (*rates, pattern.level_at(curves.days))
    of_pickup, of_totals = (~curves.pickup_in_event, ~curves.total_in_event) if curves.confirmed else (None, None)
    booked = _at_recent_level(cells, damped(cells, moved.bookings, borrowed[0]), borrowed[0], of_pickup)
    cancelled = Expected(moved.cancellations.counts, moved.cancellations.counts)
    if cancelled.counts.any():
        cancelled = _at_recent_level(cells, damped(cells, moved.cancellations, borrowed[1]), borrowed[1], of_pickup)
    held = _at_recent_level(cells, moved.level, borrowed[2], of_totals)

    earlier = _Earlier(curves.departures, events)
    level = held.mean * explained_factor(cells, *held.within(of_totals), earlier.predictors(cells, held, of_totals))
    predictors, ahead = earlier.predictors(cells, booked, of_pickup), _standing_before_guard(cells, held)
    bookings = booked.mean * explained_factor(cells, *booked.within(of_pickup), predictors, ahead)

    capacity = capacities(curves.values, curves.capacity, PACE)[:, None]
    room = (capacity - moved.cancellations.exposure).clip(0) + cancelled.mean
    whole_days = np.minimum(bookings, room)
    booked = Expected(booked.counts, whole_days * day_shares)
    level = (np.minimum(level, capacity) - (whole_days - booked.mean)).clip(0)
    return LegExpectation(booked, cancelled, Expected(held.counts, level), _day_factors(cells, booked))


def _day_factors(cells: Cells, expected: Expected) -> FloatArray:
    """Return how busy each cell's booking day was for the whole leg: (bookings + k) / (expected + k).

    k = the counts' dispersion / the variance of that factor, so on a leg whose days are alike, it stays near 1.
    """
    got, due = cells.by_booking_day(expected.counts), cells.by_booking_day(expected.mean)
    dispersion = max(((expected.counts - expected.mean) ** 2).sum() / (due.sum() + 1), 1)
    variance = (((got - due) ** 2).sum() - dispersion * due.sum()) / ((due**2).sum() + 1)
    k = dispersion / max(variance, _LEAST_DAY_VARIANCE)
    return np.asarray(((got + k) / (due + k))[cells.booking_day])


def _at_recent_level(cells: Cells, moved: Counts, borrowed: FloatArray | None, regular: BoolArray | None) -> Expected:
    """On a leg with few departures, one that is far out would raise its own expectation. So it is fitted twice."""
    counts, exposure = _within(regular, moved.counts), _within(regular, moved.exposure)
    usual = usual_rates(cells, counts, exposure, borrowed) * moved.exposure
    if borrowed is not None:
        counts = np.minimum(counts, _FAR_RATIO * usual + _FAR_SD * np.sqrt(usual + 1))
        usual = usual_rates(cells, counts, exposure, borrowed) * moved.exposure
    return Expected(moved.counts, usual * recent_level(cells, counts, _within(regular, usual)))


def _standing_before_guard(cells: Cells, held: Expected) -> FloatArray:
    """How far ahead each date was before the guard days. What that says of its pickup differs from band to band."""
    days = cells.curves.days
    column = np.searchsorted(-days, -(days + cells.tuning.guard_days), side="right") - 1
    return np.where(column >= 0, excess_ratio(held.counts, held.mean).take(column, axis=1), 0)


class _Earlier:
    """For each departure, the earlier ones that may have sold like it."""

    def __init__(self, departures: IntArray, events: IntArray) -> None:
        self._departures, self._is_event = departures, events > 0
        self._same_weekday = self._rows(departures - _YEAR)
        self._same_date = self._rows(departures - days_since_same_date(departures))
        self._same_event = np.full(len(departures), -1)
        for row in np.flatnonzero(events):
            before = np.flatnonzero((events == events[row]) & (departures < departures[row] - WEEK))
            if len(before):
                self._same_event[row] = before[np.abs(departures[before] - departures[row] + _YEAR).argmin()]

    def predictors(self, cells: Cells, expected: Expected, is_regular: BoolArray | None) -> FloatArray:
        """Return how those sold against their expectation, by kind, departure and band.

        A holiday that has moved says nothing of its old date. A confirmed event counts only where the calendar says
        that it comes again.
        """
        counts, mean = (each @ cells.in_band for each in expected.within(is_regular))
        own = with_events = excess_ratio(counts, mean)
        if is_regular is not None:
            with_events = excess_ratio(expected.counts @ cells.in_band, expected.mean @ cells.in_band)
        season = excess_ratio(*(ndimage.uniform_filter1d(each, _SEASON_DEPARTURES, axis=0) for each in (counts, mean)))
        regular = np.where(self._is_event[:, None], 0, own - season)

        def of(values: FloatArray, rows: IntArray, where: BoolArray | bool = True) -> FloatArray:
            return np.asarray(values.take(rows, axis=0) * ((rows >= 0) & where)[:, None])

        return np.array(
            [
                of(season, self._same_weekday),
                of(regular, self._same_weekday, self._same_event < 0),
                of(regular, self._same_date, self._same_event < 0),
                of(with_events - season, self._same_event),
                np.broadcast_to(self._is_event[:, None] & (self._is_event.sum() >= _FEWEST_EVENT_DATES), own.shape),
            ]
        )

    def _rows(self, days: IntArray) -> IntArray:
        rows = np.searchsorted(self._departures, days).clip(max=len(self._departures) - 1)
        return np.where(self._departures[rows] == days, rows, -1)
