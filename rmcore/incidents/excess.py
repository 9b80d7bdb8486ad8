"""A leg's excess over its expectation, in a form that can be summed over any box."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.shelf import Shelf
from rmcore.incidents.expectation import Expected, LegExpectation
from rmcore.incidents.prices import NewPrices
from rmcore.incidents.rates import Cells

Sums = NDArray[np.float32]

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
        curves = cells.curves
        measures = [
            _pickup(cells, expected, 1.0, kept),
            _level(cells, expected, kept),
            _pickup(cells, expected, expected.day_factors, kept),
        ]
        measures += [_price(prices, kept)] if prices else []
        falls = np.nan_to_num(-np.diff(curves.filled, axis=1, prepend=np.nan)).clip(0)
        beyond = (falls - expected.cancellations.mean * _undamping(falls, expected.cancellations))[kept].cumsum(axis=1)
        known = ~np.isnan(curves.values[kept])
        latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]) + 1, 0), axis=1)
        rows, columns = np.arange(len(known))[:, None], np.pad(latest, ((0, 0), (1, 0)))

        def as_last_counted(values: FloatArray) -> Sums:
            padded = np.zeros((*values.shape[:-1], values.shape[-1] + 1), np.float32)
            padded[..., 1:] = values
            return np.asarray(padded.reshape(*padded.shape[:-2], -1).take(rows * padded.shape[-1] + columns, axis=-1))

        sums = Totals(as_last_counted(np.array(measures)), as_last_counted(beyond))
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


def _pickup(cells: Cells, expected: LegExpectation, day_factors: FloatArray | float, kept: slice) -> FloatArray:
    booked, cancelled = Expected(expected.bookings.counts, expected.bookings.mean * day_factors), expected.cancellations
    change = np.diff(cells.curves.filled, axis=1, prepend=np.nan)
    mean = booked.mean - cancelled.mean
    excess = booked.counts - cancelled.counts - mean
    # What is shown as expected allows for the batches and groups that the evidence leaves out.
    undamped = booked.mean * _undamping(change.clip(0), booked) - cancelled.mean * _undamping(
        (-change).clip(0), cancelled
    )
    size = (booked.mean + cancelled.mean + _LEAST_SIZE_A_DAY * cells.interval) * ~np.isnan(change)
    parts = excess, size, size * _dispersion(cells, excess, size), np.nan_to_num(change), undamped
    return np.array([part[kept] for part in parts]).cumsum(axis=2)


def _undamping(plain: FloatArray, expected: Expected) -> float:
    return float((np.nansum(plain) + 1) / (expected.counts.sum() + 1))


def _level(cells: Cells, expected: LegExpectation, kept: slice) -> FloatArray:
    level, counts = expected.level, cells.curves.filled
    excess, size = level.counts - level.mean, (level.mean + 1) * ~np.isnan(counts)
    parts = excess, size, size * _dispersion(cells, excess, size), np.nan_to_num(counts), level.mean
    return np.array([part[kept] for part in parts])


def _price(prices: NewPrices, kept: slice) -> FloatArray:
    """The bookings of one departure and day share most of their error, so they count as their root."""
    error, weight = np.log(prices.paid / prices.expected), np.sqrt(prices.units)
    variance = np.average(np.minimum(error**2, _LARGEST_PRICE_ERROR**2), weights=prices.units) + _LEAST_PRICE_VARIANCE
    parts = (
        weight * error,
        prices.units,
        variance * prices.units,
        prices.units * prices.paid,
        prices.units * prices.expected,
    )
    return np.array([part[kept] for part in parts]).cumsum(axis=2)


def _dispersion(cells: Cells, excess: FloatArray, size: FloatArray) -> FloatArray:
    """Return Σ excess² / Σ size in each checkpoint's band: 1 for Poisson counts.

    Each square is bounded, or an event would hide itself on a leg with few departures.
    """
    squares, sizes = excess**2, size.sum(axis=0) @ cells.in_band + 1
    for _ in range(_DISPERSION_ROUNDS):
        dispersion = np.maximum((squares.sum(axis=0) @ cells.in_band + 1) / sizes, _LEAST_DISPERSION)[cells.band]
        squares = np.minimum(squares, _LARGEST_SQUARE * dispersion * (size + 1))
    return np.asarray(dispersion)
