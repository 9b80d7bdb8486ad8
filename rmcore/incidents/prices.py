"""The price of new bookings, beside what was expected of it."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.robust import quantiles
from rmcore.base.rows import columns_before, values_before
from rmcore.incidents.rates import Cells

_RATIO_RANGE = (0.02, 5.0)
"""Cancellations on the same day blur a price that is worked out from means, so it is bounded by the usual one."""
_FARE_ON_OFFER_SHARE = 0.5
_FEWEST_PRICES = 30
_PRIOR_UNITS = 5.0
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class NewPrices:
    """By departure and checkpoint. Where nothing was booked at a known price, `units` is 0."""

    units: FloatArray
    paid: FloatArray
    expected: FloatArray


def new_prices(cells: Cells) -> NewPrices | None:
    """Fit log(price) = a(checkpoint) + b(weekday) + slope * how dear the departure's earlier bookings were."""
    curves = cells.curves
    if curves.prices is None:
        return None
    before = columns_before(curves.values)
    counts_before, prices_before = values_before(curves.values, before), values_before(curves.prices, before)
    units = np.nan_to_num(curves.values - counts_before).clip(0)
    paid = (
        curves.prices
        if _is_the_fare_on_offer(curves.values - counts_before, curves.prices, prices_before)
        else (curves.prices * curves.values - np.nan_to_num(prices_before) * counts_before) / np.maximum(units, _TINY)
    )
    units[np.isnan(paid) | (np.isnan(prices_before) & (counts_before > 0))] = 0
    usual = float(np.median(paid[units > 0])) if np.count_nonzero(units) >= _FEWEST_PRICES else 0.0
    if usual <= 0:
        return None
    paid = np.nan_to_num(paid).clip(usual * _RATIO_RANGE[0], usual * _RATIO_RANGE[1])
    logs = np.where(units > 0, np.log(paid / usual), np.nan)

    def by_band(values: FloatArray) -> FloatArray:
        medians = [
            quantiles(values[:, cells.band == band].reshape(-1, 1), 0.5).item() for band in np.unique(cells.band)
        ]
        return np.asarray(np.array(medians)[np.unique(cells.band, return_inverse=True)[1]])

    fitted = by_band(logs)[None]
    left, known = np.nan_to_num(logs - fitted).clip(-1, 1), units > 0
    weekday = cells.on_weekday @ left.sum(axis=1) / (cells.on_weekday @ known.sum(axis=1) + _PRIOR_UNITS)
    fitted = fitted + weekday[curves.weekdays, None]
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
