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
        return np.asarray(days - days[0, 0])

    def by_booking_day(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.booking_day.ravel(), values.ravel()), dtype=float)

    @cached_property
    def band_and_day(self) -> IntArray:
        """Each cell's place in a matrix of bands by booking days."""
        return np.asarray(self.band * self._booking_days + self.booking_day)

    def by_booking_day_and_band(self, values: FloatArray) -> FloatArray:
        size = self.in_band.shape[1] * self._booking_days
        sums = np.bincount(self.band_and_day.ravel(), values.ravel(), size)
        return np.asarray(sums, dtype=float).reshape(-1, self._booking_days)

    @property
    def _booking_days(self) -> int:
        return int(self.booking_day[-1, -1]) + 1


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

    by_cell = rates.take(cells.curves.weekdays, axis=0)
    if cells.shortened.any():
        for rows in (cells.shortened, ~cells.shortened):
            by_cell[rows] *= _ratio(counts[rows].sum(axis=0), (by_cell * exposure)[rows].sum(axis=0), 1.0)
    return np.asarray(by_cell)


def recent_level(cells: Cells, counts: FloatArray, usual: FloatArray) -> FloatArray:
    """Return for each cell the ratio of counts to usual counts, over the reference days before its own guard days."""
    tuning, bands = cells.tuning, cells.in_band.shape[1]
    window = tuning.guard_days, tuning.reference_days
    seen, due = (_in_reference(cells.by_booking_day_and_band(each), *window) for each in (counts, usual))
    overall = _ratio(seen.sum(axis=0), due.sum(axis=0), _PRIOR_UNITS)
    prior = _PRIOR_UNITS + _BAND_PRIOR_SHARE * overall * due.sum(axis=0) / bands
    return np.asarray((overall * _ratio(seen, overall * due, prior)).take(cells.band_and_day))


def _in_reference(by_day: FloatArray, guard_days: int, reference_days: int) -> FloatArray:
    days = by_day.shape[1]
    so_far = np.zeros((len(by_day), guard_days + reference_days + days))
    by_day.cumsum(axis=1, out=so_far[:, -days:])
    return np.asarray(so_far[:, reference_days : reference_days + days] - so_far[:, :days])


def excess_ratio(counts: FloatArray, expected: FloatArray) -> FloatArray:
    """Return counts / expected - 1, drawn toward 0 for small counts, and bounded."""
    return np.asarray(_ratio(counts, expected, _PRIOR_UNITS).clip(*_RATIO_RANGE) - 1)


def explained_factor(
    cells: Cells, counts: FloatArray, expected: FloatArray, predictors: FloatArray, ahead: FloatArray | float = 0.0
) -> FloatArray:
    """Fit counts = expected * (1 + Σ a(k) * predictors[k] + b(band) * ahead) by ridge regression with Poisson weights.

    `predictors[k]` is by departure and band, so its sums are taken over bands, and not over cells.
    """
    excess, weighted, in_band = counts - expected, expected * ahead, cells.in_band
    design = predictors.reshape(len(predictors), -1)
    both = np.einsum("kdb,db->kb", predictors, weighted @ in_band)
    normal = np.diag(np.append(np.zeros(len(design)), (weighted * ahead).sum(axis=0) @ in_band))
    normal[: len(design)] = np.hstack([(design * (expected @ in_band).ravel()) @ design.T, both])
    normal[len(design) :, : len(design)] = both.T
    normal += (_RIDGE_DEPARTURES * expected.sum() / len(expected) + _PRIOR_UNITS) * np.eye(len(normal))
    moments = np.append(design @ (excess @ in_band).ravel(), (excess * ahead).sum(axis=0) @ in_band)
    a, b = np.split(np.linalg.solve(normal, moments).clip(*_COEFFICIENT_RANGE), [len(design)])
    by_band = 1 + (a @ design).reshape(len(counts), -1)
    return np.asarray(np.maximum(by_band @ in_band.T + b[cells.band] * ahead, _LEAST_FACTOR))


def _ratio(counts: FloatArray, expected: FloatArray, prior: FloatArray | float) -> FloatArray:
    return np.asarray((counts + prior) / (expected + prior))
