"""A leg's excess over its expectation, in a form that can be summed over any box."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.rows import changes, or_zero
from rmcore.base.shelf import Shelf
from rmcore.incidents.expectation import Expected, LegExpectation
from rmcore.incidents.prices import NewPrices
from rmcore.incidents.rates import Cells

Sums = NDArray[np.float32]
_Parts = tuple[FloatArray, ...]
"""A matrix of cells for each `Part`."""

_LEAST_DISPERSION = 0.5
_DISPERSION_ROUNDS, _LARGEST_SQUARE = 4, 9.0
_LEAST_SIZE_A_DAY = 0.02
"""Bookings that any departure may get on any day, however few it has had."""
_LEAST_PRICE_VARIANCE = 0.05**2
_LARGEST_PRICE_ERROR = 0.7


class Measure(IntEnum):
    PICKUP = 0
    LEVEL = 1
    SHARE = 2
    """Pickup, against what the dates' share of the whole leg's bookings on those days would have been."""
    PRICE = 3

    @property
    def plain(self) -> "Measure":
        """What the analyst is shown."""
        return Measure.PICKUP if self is Measure.SHARE else self


class Part(IntEnum):
    """What is summed of each measure. The scan reads the first three, and the others describe an incident."""

    EXCESS = 0
    SIZE = 1
    VARIANCE = 2
    OBSERVED = 3
    EXPECTED = 4


class Totals(NamedTuple):
    """`totals[measure, part, departure, checkpoint + 1]` stands as it did at the latest count up to that checkpoint.

    Pickup and price are running totals, so that a window of booking days is the difference of two columns. For price,
    the size is in units, and observed and expected are revenue.
    """

    totals: Sums
    cancelled: Sums
    """The running total of cancellations beyond those expected."""


@dataclass(frozen=True, eq=False)
class LegExcess:
    leg: str
    departures: IntArray
    days: IntArray
    measures: int
    sums: Totals | Callable[[], Totals]
    """They are most of its size, and so may be on a shelf."""
    price: FloatArray
    """Of one unit of each departure, or NaN."""

    @classmethod
    def of(cls, cells: Cells, expected: LegExpectation, prices: NewPrices | None, kept: slice) -> Self:
        """Only the `kept` departures are held. The others have served to fit the dispersion."""
        curves, change = cells.curves, changes(cells.curves.filled)
        booked, cancelled = expected.bookings, expected.cancellations
        falls = np.fmax(-change, 0)
        # What is shown as expected allows for the batches and groups that the evidence leaves out.
        undamping, falls_due = _undamping(np.fmax(change, 0), booked), cancelled.mean * _undamping(falls, cancelled)

        def pickup(bookings: FloatArray) -> _Parts:
            excess = booked.counts - cancelled.counts - (bookings - cancelled.mean)
            size = (bookings + cancelled.mean + _LEAST_SIZE_A_DAY * cells.interval) * ~np.isnan(change)
            variance = size * _dispersion(cells, excess, size)
            return excess, size, variance, or_zero(change), bookings * undamping - falls_due

        measures = [pickup(booked.mean), _level(cells, expected.level), pickup(booked.mean * expected.day_factors)]
        measures += [_price(prices)] if prices else []
        known = ~np.isnan(curves.values[kept])
        totals = np.zeros((len(measures), len(Part), len(known), known.shape[1] + 1), np.float32)
        sums = Totals(totals, np.zeros_like(totals[0, 0]))
        for measure, parts in enumerate(measures):
            for part, values in enumerate(parts):
                _as_last_counted(values[kept], known, measure != Measure.LEVEL, totals[measure, part])
        _as_last_counted((falls - falls_due)[kept], known, True, sums.cancelled)
        return cls(curves.leg, curves.departures[kept], curves.days, len(measures), sums, curves.price[kept])

    def fetched(self) -> Totals:
        return self.sums() if callable(self.sums) else self.sums

    def shelved(self, shelf: Shelf) -> Self:
        return replace(self, sums=shelf.keep(self.fetched(), self.fetched().totals.nbytes))

    def rows(self, first: int, last: int) -> IntArray:
        """Return the departures from one date to another."""
        return np.arange(*np.searchsorted(self.departures, (first, last + 1)))

    def columns(self, days_before: IntArray) -> IntArray:
        """Return the column of `totals` that a departure has reached so many days before it leaves."""
        return np.searchsorted(-self.days, -days_before, side="right")


@kernel
def _as_last_counted(values: FloatArray, known: BoolArray, is_running: bool, totals: Sums) -> None:
    for row in range(len(values)):
        total = counted = 0.0
        for column in range(values.shape[1]):
            total = total + values[row, column] if is_running else values[row, column]
            counted = total if known[row, column] else counted
            totals[row, column + 1] = counted


def _undamping(plain: FloatArray, expected: Expected) -> float:
    return float((plain.sum() + 1) / (expected.counts.sum() + 1))


def _level(cells: Cells, level: Expected) -> _Parts:
    counts = cells.curves.filled
    excess, size = level.counts - level.mean, (level.mean + 1) * ~np.isnan(counts)
    return excess, size, size * _dispersion(cells, excess, size), or_zero(counts), level.mean


def _price(prices: NewPrices) -> _Parts:
    """The bookings of one departure and day share most of their error, so they count as their root."""
    error, weight = np.log(prices.paid / prices.expected), np.sqrt(prices.units)
    variance = np.average(np.minimum(error**2, _LARGEST_PRICE_ERROR**2), weights=prices.units) + _LEAST_PRICE_VARIANCE
    return (
        weight * error,
        prices.units,
        variance * prices.units,
        prices.units * prices.paid,
        prices.units * prices.expected,
    )


def _dispersion(cells: Cells, excess: FloatArray, size: FloatArray) -> FloatArray:
    """Return Σ excess² / Σ size in each checkpoint's band: 1 for Poisson counts.

    Each square is bounded, or an event would hide itself on a leg with few departures.
    """
    dispersion, sizes = np.full(len(cells.band), np.inf), size.sum(axis=0) @ cells.in_band + 1
    for _ in range(_DISPERSION_ROUNDS):
        squares = _bounded_squares(excess, size, dispersion) @ cells.in_band
        dispersion = np.maximum((squares + 1) / sizes, _LEAST_DISPERSION)[cells.band]
    return dispersion


@kernel
def _bounded_squares(excess: FloatArray, size: FloatArray, dispersion: FloatArray) -> FloatArray:
    sums = np.zeros(len(dispersion))
    for row in range(len(excess)):
        for column in range(len(sums)):
            sums[column] += min(
                excess[row, column] ** 2, _LARGEST_SQUARE * dispersion[column] * (size[row, column] + 1)
            )
    return sums
