"""A multiplicative model of one leg's counts, by departure and checkpoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.tuning import ScanTuning

_TINY = 1e-9
_PRIOR_UNITS = 8.0
"""Imagined bookings that draw each factor toward 1, so that a quiet leg shows no pattern in its noise."""
_WEEKDAY_PRIOR, _BORROWED_WEEKDAY_PRIOR, _WEEKDAY_BAND_PRIOR = 1.5, 8.0, 8.0
"""The same, in departures."""
_BAND_PRIOR_SHARE = 0.5
_RATIO_RANGE = (1 / 3, 3.0)
_COEFFICIENT_RANGE = (-0.5, 1.0)
_RIDGE_DEPARTURES = 1.0
_LEAST_FACTOR = 0.2


@dataclass(frozen=True, eq=False)
class Cells:
    """What each cell of a leg's curves belongs to."""

    curves: LegCurves
    shortened: BoolArray
    tuning: ScanTuning

    @cached_property
    def band(self) -> IntArray:
        return np.searchsorted(self.tuning.lead_bands, self.curves.days, side="right")

    @cached_property
    def in_band(self) -> FloatArray:
        """A matrix that sums columns into bands."""
        return np.asarray(self.band[:, None] == np.arange(len(self.tuning.lead_bands) + 1), dtype=float)

    @cached_property
    def on_weekday(self) -> FloatArray:
        """A matrix that sums departures into weekdays."""
        return np.asarray(self.curves.weekdays == np.arange(WEEK)[:, None], dtype=float)

    @cached_property
    def interval(self) -> IntArray:
        """The days since the checkpoint before."""
        return -np.diff(self.curves.days, prepend=self.curves.days[0] + 1)

    @cached_property
    def booking_day(self) -> IntArray:
        """Counted from the leg's first."""
        days = self.curves.observed_on
        return np.asarray(days - days.min())

    def by_booking_day(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.booking_day.ravel(), values.ravel()), dtype=float)

    @cached_property
    def day_and_band(self) -> IntArray:
        """One number for each booking day and band."""
        return np.asarray(self.booking_day * self.in_band.shape[1] + self.band)


def usual_rates(cells: Cells, counts: FloatArray, exposure: FloatArray, borrowed: FloatArray | None) -> FloatArray:
    """Return the usual count of one unit of exposure, by departure and checkpoint. Unknown cells have no exposure.

    rate = curve(checkpoint) * a(weekday) * b(weekday, band) * c(weekday of booking) * d(late on sale, checkpoint).
    Each factor is the ratio of the counts to what the factors before it give.
    """
    totals, exposed = cells.on_weekday @ counts, cells.on_weekday @ exposure
    departures = cells.on_weekday @ (exposure > 0)
    if borrowed is None:
        rates = np.tile(totals.sum(axis=0) / (exposed.sum(axis=0) + _TINY), (WEEK, 1))
    else:
        rates = borrowed * totals.sum() / ((borrowed * exposed).sum() + _TINY)
        own = departures.sum(axis=0) / (departures.sum(axis=0) + cells.tuning.borrowed_weight)
        rates *= 1 + own * (_ratio(totals.sum(axis=0), (rates * exposed).sum(axis=0), _PRIOR_UNITS) - 1)
    a_departure = (rates * exposed).sum(axis=0) / np.maximum(departures.sum(axis=0), 1)

    trust = _WEEKDAY_PRIOR if borrowed is None else _BORROWED_WEEKDAY_PRIOR
    prior = _PRIOR_UNITS + trust * a_departure.sum()
    rates *= _ratio(totals.sum(axis=1), (rates * exposed).sum(axis=1), prior)[:, None]
    prior = _PRIOR_UNITS + _WEEKDAY_BAND_PRIOR * a_departure @ cells.in_band
    rates *= _ratio(totals @ cells.in_band, (rates * exposed) @ cells.in_band, prior)[:, cells.band]
    booked_on = np.where(cells.interval == 1, (np.arange(WEEK)[:, None] - cells.curves.days) % WEEK, WEEK)
    got, due = (np.bincount(booked_on.ravel(), each.ravel()).astype(float) for each in (totals, rates * exposed))
    rates = rates * _ratio(got, due, _PRIOR_UNITS + _WEEKDAY_PRIOR * a_departure.sum())[booked_on]

    by_cell = rates[cells.curves.weekdays]
    if cells.shortened.any():
        for rows in (cells.shortened, ~cells.shortened):
            by_cell[rows] *= _ratio(counts[rows].sum(axis=0), (by_cell * exposure)[rows].sum(axis=0), 1.0)
    return np.asarray(by_cell)


def recent_level(cells: Cells, counts: FloatArray, usual: FloatArray) -> FloatArray:
    """Return for each cell the ratio of counts to usual counts, over the reference days before its own guard days."""
    tuning, bands = cells.tuning, cells.in_band.shape[1]
    size = (int(cells.day_and_band.max()) // bands + 1) * bands

    def in_reference(values: FloatArray) -> FloatArray:
        by_day = np.bincount(cells.day_and_band.ravel(), values.ravel(), size).reshape(-1, bands)
        so_far = np.vstack([np.zeros((tuning.guard_days + tuning.reference_days, bands)), by_day.cumsum(axis=0)])
        return np.asarray(so_far[tuning.reference_days :][: len(by_day)] - so_far[: len(by_day)])

    seen, due = in_reference(counts), in_reference(usual)
    overall = _ratio(seen.sum(axis=1), due.sum(axis=1), _PRIOR_UNITS)[:, None]
    prior = _PRIOR_UNITS + _BAND_PRIOR_SHARE * overall * due.mean(axis=1, keepdims=True)
    return np.asarray((overall * _ratio(seen, overall * due, prior)).ravel()[cells.day_and_band])


def excess_ratio(counts: FloatArray, expected: FloatArray) -> FloatArray:
    """Return counts / expected - 1, drawn toward 0 for small counts, and bounded."""
    return np.asarray(_ratio(counts, expected, _PRIOR_UNITS).clip(*_RATIO_RANGE) - 1)


def explained_factor(counts: FloatArray, expected: FloatArray, predictors: list[FloatArray]) -> FloatArray:
    """Fit counts = expected * (1 + Σ coefficient * predictor) by ridge regression with Poisson weights."""
    used = [np.broadcast_to(each, counts.shape).ravel() for each in predictors if each.any()]
    if not used:
        return np.ones_like(counts)
    design = np.array(used)
    ridge = _RIDGE_DEPARTURES * expected.sum() / len(expected) + _PRIOR_UNITS
    normal = (design * expected.ravel()) @ design.T + ridge * np.eye(len(used))
    coefficients = np.linalg.solve(normal, design @ (counts - expected).ravel()).clip(*_COEFFICIENT_RANGE)
    return np.asarray(np.maximum(1 + coefficients @ design, _LEAST_FACTOR).reshape(counts.shape))


def _ratio(counts: FloatArray, expected: FloatArray, prior: FloatArray | float) -> FloatArray:
    return np.asarray((counts + prior) / (expected + prior))
