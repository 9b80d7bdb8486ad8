"""The price of new bookings, beside what was expected of it."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.days import WEEK
from rmcore.base.robust import quantiles
from rmcore.base.rows import columns_before, values_before
from rmcore.forecast.model import RouteFit
from rmcore.incidents.evidence import CellEvidence

_RATIO_RANGE = (0.02, 5.0)
"""Cancellations on the same day blur a price that is worked out from means, so it is bounded by the usual one."""
_FARE_ON_OFFER_SHARE = 0.5
_FEWEST_PRICES = 30
_PRIOR_UNITS = 5.0
_LEAST_VARIANCE, _LARGEST_ERROR = 0.05**2, 0.7
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class NewPrices:
    """By departure and checkpoint. Where nothing was booked at a known price, `units` is 0."""

    units: FloatArray
    paid: FloatArray
    expected: FloatArray

    def evidence(self, tail: float) -> CellEvidence:
        """The bookings of one departure and day share most of their error, so they count as their root.

        One odd price says little, so beyond `tail` SD an error grows only as its logarithm, as a group booking does.
        """
        error = np.log(self.paid / self.expected)
        variance = np.average(np.minimum(error**2, _LARGEST_ERROR**2), weights=self.units) + _LEAST_VARIANCE
        reach = tail * np.sqrt(variance)
        return CellEvidence(np.sqrt(self.units) * reach * np.arcsinh(error / reach), self.units, variance * self.units)


def new_prices(fit: RouteFit, rows: slice) -> NewPrices | None:
    """Fit log(price) = a(checkpoint) + b(weekday) + slope * how dear the departure's earlier bookings were."""
    panel = fit.panel
    if panel.prices_by_cell is None:
        return None
    counts, prices, weekdays = panel.counts[rows], panel.prices_by_cell[rows], panel.weekdays[rows]
    before = columns_before(counts)
    counts_before, prices_before = values_before(counts, before), values_before(prices, before)
    units = np.nan_to_num(counts - counts_before).clip(0)
    paid = (
        prices
        if _is_the_fare_on_offer(counts - counts_before, prices, prices_before)
        else (prices * counts - np.nan_to_num(prices_before) * counts_before) / np.maximum(units, _TINY)
    )
    units[np.isnan(paid) | (np.isnan(prices_before) & (counts_before > 0))] = 0
    usual = float(np.median(paid[units > 0])) if np.count_nonzero(units) >= _FEWEST_PRICES else 0.0
    if usual <= 0:
        return None
    paid = np.nan_to_num(paid).clip(usual * _RATIO_RANGE[0], usual * _RATIO_RANGE[1])
    logs = np.where(units > 0, np.log(paid / usual), np.nan)

    def by_band(values: FloatArray) -> FloatArray:
        medians = [
            quantiles(values[:, panel.band == band].reshape(-1, 1), 0.5).item() for band in np.unique(panel.band)
        ]
        return np.asarray(np.array(medians)[np.unique(panel.band, return_inverse=True)[1]])

    fitted = by_band(logs)[None]
    left, known = np.nan_to_num(logs - fitted).clip(-1, 1), units > 0
    weekday = np.bincount(weekdays, left.sum(axis=1), WEEK) / (
        np.bincount(weekdays, known.sum(axis=1), WEEK) + _PRIOR_UNITS
    )
    fitted = fitted + weekday[weekdays, None]
    left = np.nan_to_num(logs - fitted).clip(-1, 1)
    dearness = (left.cumsum(axis=1) - left) / (known.cumsum(axis=1) - known + _PRIOR_UNITS / 2)
    slope = np.clip(np.vdot(dearness, left) / (np.vdot(dearness * known, dearness) + 1), 0, 1.5)
    return NewPrices(units, paid, usual * np.exp(fitted + slope * dearness))


def _is_the_fare_on_offer(change: FloatArray, prices: FloatArray, before: FloatArray) -> bool:
    """A mean of what is on the books moves with nearly every booking, and hardly without. A fare moves by itself."""
    known = ~np.isnan(change + prices + before)
    moved, still = known & ~np.isclose(prices, before), known & (change == 0)
    without, with_bookings = ((moved & each).sum() / (each.sum() or 1) for each in (still, known & ~still))
    return bool(without > _FARE_ON_OFFER_SHARE * with_bookings)
