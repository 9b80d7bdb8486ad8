"""A leg's fares, and what its customers would pay."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.studies.fitting.history import LegHistory

_CLASSES, _MOST_CLASSES = 7, 12
_LISTED_SHARE, _LEAST_SHARE = 0.6, 0.01
"""If a few exact prices hold this share of the sales, they are the fares: those that hold the least share or more."""
_PRIOR_BOOKINGS = 20
_STEEPEST, _CLEAR_GAIN = 10.0, 5.4
"""Twice that gain in log-likelihood comes by chance once in a thousand times."""


@dataclass(frozen=True, eq=False)
class FareLadder:
    fares: FloatArray
    """Dearest first."""
    sold: FloatArray
    """By interval and fare, over all departures."""
    sensitivity: float | None
    """β in: a share exp(-β (q - p)) of those who pay p would pay q. None where the data does not show it."""

    @classmethod
    def of(cls, history: LegHistory) -> Self | None:
        paid = _prices_paid(history)
        is_sale = (history.pickup > 0) & (paid > 0)
        if not is_sale.any():
            return None
        prices, units = paid[is_sale], history.pickup[is_sale]
        fares = _ladder(prices, units)
        sold = np.zeros((paid.shape[1], len(fares)))
        np.add.at(sold, (np.nonzero(is_sale)[1], np.abs(prices[:, None] - fares).argmin(axis=1)), units)
        as_paid = cls(fares, sold, None)
        while not as_paid._is_cheapest_worth_opening():
            as_paid = as_paid._with_cheapest_two_joined()
        with_sell_up = replace(as_paid, sensitivity=_sensitivity(history) if len(as_paid.fares) > 1 else None)
        return with_sell_up if with_sell_up._is_cheapest_worth_opening() else as_paid

    @property
    def mean(self) -> float:
        return float(np.average(self.fares, weights=self.sold.sum(axis=0)))

    def willingness(self, arriving: FloatArray) -> FloatArray:
        """Return it for each type, given their requests by interval. A sale counts for the types that come then."""
        paid = arriving / (arriving.sum(axis=0) + 1e-12) @ self.sold + 1e-6 * self.sold.sum(axis=0)
        gaps = self.fares - self.fares[:, None]
        would_pay = np.exp(-self.sensitivity * gaps.clip(0)) if self.sensitivity else gaps <= 0
        at_least = paid / paid.sum(axis=1, keepdims=True) @ would_pay
        return np.asarray(np.diff(at_least, axis=1, prepend=0).clip(0))

    def _is_cheapest_worth_opening(self) -> bool:
        """The leg sold at that fare, and EMSRb-MR would never open it if that lowered revenue."""
        revenue = self.fares * self.willingness(np.ones((1, len(self.sold))))[0].cumsum()
        return len(self.fares) == 1 or bool(revenue[-1] > revenue[-2])

    def _with_cheapest_two_joined(self) -> Self:
        fare = np.average(self.fares[-2:], weights=self.sold[:, -2:].sum(axis=0) + 1e-9)
        sold = np.column_stack([self.sold[:, :-2], self.sold[:, -2:].sum(axis=1)])
        return replace(self, fares=np.append(self.fares[:-2], round(fare, 2)), sold=sold)


def _prices_paid(history: LegHistory) -> FloatArray:
    """Return the mean price of each interval's pickup, or else the fare on offer.

    Where some bookings were cancelled meanwhile, the first is only roughly known, so it is kept near the mean price.
    """
    if history.mean_prices is None:
        return np.full(history.counts.shape, np.nan) if history.offered_prices is None else history.offered_prices
    revenue = np.where(history.counts > 0, history.counts * history.mean_prices, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        paid = np.diff(revenue, axis=1, prepend=0) / history.pickup
        return np.where(np.abs(np.log(paid / history.mean_prices)) < np.log(10), paid.round(2), np.nan)


def _ladder(prices: FloatArray, units: FloatArray) -> FloatArray:
    """Return the few prices at which most is sold, or else the mean prices of seven equal parts of the sales."""
    distinct, which = np.unique(prices, return_inverse=True)
    shares = np.bincount(which, units) / units.sum()
    common = np.argsort(-shares)[:_MOST_CLASSES]
    common = common[shares[common] >= _LEAST_SHARE]
    if shares[common].sum() >= _LISTED_SHARE:
        return np.sort(distinct[common])[::-1]
    part = ((shares.cumsum() - shares / 2) * _CLASSES).astype(int)
    means = [np.average(distinct[part == each], weights=shares[part == each]) for each in np.unique(part)]
    return np.unique(np.round(means, 2))[::-1]


def _sensitivity(history: LegHistory) -> float | None:
    """Fit sales ~ Poisson(a(t) * level * exp(-β fare)), and return β if it is clearly above zero.

    Fares rise where demand is high. So a departure's level is what its earlier sales showed, at their fares.
    """
    if history.offered_prices is None or not (is_known := history.offered_prices > 0).any():
        return None
    usual = float(np.median(history.offered_prices[is_known]))
    premium, sales = np.where(is_known, history.offered_prices / usual - 1, 0), history.pickup.clip(0) * is_known

    def expected(weights: FloatArray) -> FloatArray:
        return np.asarray(weights * sales.sum(axis=0) / (weights.sum(axis=0) + 1e-12) + 1e-12)

    def means(slope: float) -> FloatArray:
        response = np.exp(-slope * premium.clip(-1, 5)) * is_known
        got, due = (each.cumsum(axis=1) - each + _PRIOR_BOOKINGS for each in (sales, expected(response)))
        return expected(response * got / due)

    def loss(slope: float) -> float:
        return float(-(sales * np.log(means(slope))).sum())

    best = scipy.optimize.minimize_scalar(loss, bounds=(0, _STEEPEST), method="bounded").x
    dispersion = max(((sales - means(best)) ** 2).sum() / means(best).sum(), 1)
    return float(best / usual) if (loss(0) - loss(best)) / dispersion > _CLEAR_GAIN else None
