"""The forecast's errors as evidence: each cell's excess, and the size that it is measured against.

The scan may take more as given than the forecast does, such as what a departure already holds. None of this is shown.
"""

from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.robust import centre_and_spread
from rmcore.base.rows import changes
from rmcore.forecast.law import damped, dispersion_by_column
from rmcore.forecast.model import RouteFit
from rmcore.incidents.tuning import ScanTuning

_TINY = 1e-9
_LEAST_SIZE_A_DAY = 0.02
"""Bookings that any departure may get on any day, however few it has had."""
_LEAST_DISPERSION, _DISPERSION_ROUNDS, _LARGEST_SQUARE = 0.5, 3, 9.0
_QUIET_DAY_UNITS = 3.0
_LEAST_DAY_VARIANCE = 1e-4
_SIZE_DOUBT = 0.25


class CellEvidence(NamedTuple):
    """By departure and column, and 0 where there is none."""

    excess: FloatArray
    size: FloatArray
    variance: FloatArray


class ServiceEvidence:
    def __init__(self, fit: RouteFit, rows: slice, tuning: ScanTuning) -> None:
        self._fit, self._panel, self._rows, self._tuning = fit, fit.panel, rows, tuning
        pickup = fit.pickup
        # A departure's first count is all that it has sold so far, and no day's pickup.
        self._is_step = pickup.is_step[rows] & ~fit.panel.is_unrecorded[rows] & fit.is_expected
        self._is_step[:, 0] = False
        days = fit.panel.booking_days[rows]
        self._booking_day = days - days[0, 0]
        self._held, rises = pickup.held[rows], pickup.bookings[rows]

        due = fit.cancelled_share[rows] * self._held * self._is_step
        self.cancelled = pickup.cancellations[rows] * self._is_step - due
        """Beyond the expected."""
        self._falls, self._falls_due = self._damped(self.cancelled + due, due) if self.cancelled.any() else (due, due)

        mean = fit.bookings[rows]
        if fit.opened_late[rows].any():
            # What a late opening missed, and what has come of that since, is told by itself.
            catching_up = changes(fit.given_its_opening[rows] - fit.expected[rows], start=0)
            mean = (mean + np.nan_to_num(catching_up)).clip(0)
        room = (fit.capacity[rows, None] - self._held).clip(0) + due
        self._rises, self._mean = self._damped(rises * self._is_step, np.minimum(mean, room) * self._is_step)

    def pickup(self) -> CellEvidence:
        return self._net_of(self._mean)

    def share(self) -> CellEvidence:
        """Scale the mean by how busy each booking day was for the whole service: (bookings + k) / (expected + k).

        k = the counts' dispersion / the variance of that factor, so on a leg whose days are alike, it stays near 1.
        """
        got, due = self._by_day(self._rises), self._by_day(self._mean)
        errors = (self._rises - self._mean).ravel()
        dispersion = max(errors @ errors / (due.sum() + 1), 1)
        variance = (((got - due) ** 2).sum() - dispersion * due.sum()) / ((due**2).sum() + 1)
        k = dispersion / max(variance, _LEAST_DAY_VARIANCE)
        return self._net_of(self._mean * ((got + k) / (due + k)).take(self._booking_day))

    def level(self) -> CellEvidence:
        fit, counts = self._fit, self._panel.counts[self._rows]
        expected, is_counted = fit.given_its_opening[self._rows], ~np.isnan(counts) & fit.is_expected
        excess, size = np.where(is_counted, counts - expected, 0), (expected + 1) * is_counted
        doubt = _SIZE_DOUBT / (1 + fit.others[self._rows, None]) ** 2
        return CellEvidence(excess, size, size * (_dispersion(excess, size, self._panel.band) + doubt * size))

    def _net_of(self, mean: FloatArray) -> CellEvidence:
        excess = self._rises - mean - (self._falls - self._falls_due)
        size = mean + self._falls_due + _LEAST_SIZE_A_DAY * self._panel.intervals * self._is_step
        return CellEvidence(excess, size, size * _dispersion(excess, size, self._panel.band))

    def _by_day(self, cells: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._booking_day.ravel(), cells.ravel()), dtype=float)

    def _damped(self, counts: FloatArray, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return what the counts tell under the forecast's law, and the mean of that.

        A whole day has a heavy tail too, as when a batch of bookings is entered late.
        """
        tuning, band = self._tuning, self._panel.band
        dispersion = dispersion_by_column(counts, mean, self._is_step, band)
        single = damped(counts, mean, dispersion, tuning.cell_tail)
        got, due = self._by_day(single), self._by_day(mean)
        if (due > 0).any():
            logs = np.log((got + _QUIET_DAY_UNITS) / (due + _QUIET_DAY_UNITS))
            (centre,), (spread,) = centre_and_spread(logs[due > 0, None])
            cap = (due + _QUIET_DAY_UNITS) * np.exp(
                centre + np.clip(tuning.day_tail * spread, tuning.least_day_tail, 100)
            )
            kept = np.where(
                got > cap, cap * (1 + tuning.day_slope * np.log(np.maximum(got / cap, 1))) / (got + _TINY), 1
            )
            single = damped(counts * kept.take(self._booking_day), mean, dispersion, tuning.cell_tail)
        share = (single.sum(axis=0) @ self._panel.in_band + 1) / (counts.sum(axis=0) @ self._panel.in_band + 1)
        return single, mean * share[band]


@kernel
def _dispersion(excess: FloatArray, size: FloatArray, band: IntArray) -> FloatArray:
    """Return Σ excess² / Σ size in each column's band: 1 for Poisson counts.

    Each square is bounded, or an event would hide itself on a leg with few departures.
    """
    dispersion = np.full(len(band), np.inf)
    for _ in range(_DISPERSION_ROUNDS):
        squares, sizes = np.zeros(len(band)), np.zeros(len(band))
        for row in range(len(excess)):
            for column in range(len(band)):
                bound = _LARGEST_SQUARE * dispersion[column] * (size[row, column] + 1)
                squares[column] += min(excess[row, column] ** 2, bound)
                sizes[column] += size[row, column]
        band_squares, band_sizes = np.ones(band[0] + 1), np.ones(band[0] + 1)
        for column in range(len(band)):
            band_squares[band[column]] += squares[column]
            band_sizes[band[column]] += sizes[column]
        for column in range(len(band)):
            dispersion[column] = max(band_squares[band[column]] / band_sizes[band[column]], _LEAST_DISPERSION)
    return dispersion
