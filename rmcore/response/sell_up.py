"""Learning what customers would pay, from intervals in which different classes were open.

The share who accept a fare is a = 0.5 ** (markup / (sell_up - 1)). So each sale stands for 1 / a customers who would
have bought the cheapest fare, and their number in an interval, Q, has the mean level(departure) * shape(interval),
whichever classes closed during it. `sell_up` is the value at which Q's excess over that mean has nothing to do with the
fare that was open when the interval began.

Classes close when demand is high. Each departure has its own level, so only a departure's intervals are compared with
each other. A bias remains, since a lucky start both closes classes and raises the fitted level. So the fitted market is
simulated and estimated again, and the difference is taken off.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.market.demand import STEPS_PER_INTERVAL
from rmcore.market.requests import draw_at_rates
from rmcore.simulation.selling import Sale

_ROUNDS = 12
_FEWEST_DEPARTURES = 10
_LARGEST_ERROR = 0.2
"""Of log(sell_up - 1), where the data tells most."""
_TILT_SD, _LEVEL_SD = 0.7, 3.0
"""The prior on log(sell_up - 1): how far the change from early to late, and the level, may lie from the assumed."""
_SAFE_SHARE = 1.5
"""An interval counts if it began with room for this many times its usual sales, and two SD. Few such sell out."""
_RANGE = (np.log(0.03), np.log(10.0))
_LEAST_ACCEPTING = 1e-3
_REPEATS = 3
_NINETY_PERCENT = 1.645


@dataclass(frozen=True)
class SellUp:
    """The multiple of the cheapest fare that half of its buyers would pay, when sales open and at departure."""

    leg: str
    early: float
    late: float
    intervals: tuple[tuple[float, float], tuple[float, float]] | None = None
    """The 90% intervals of the two. None where they are assumed."""


@dataclass(frozen=True, eq=False)
class ClassHistory:
    """By departure, checkpoint and class, dearest first."""

    days: IntArray
    fares: FloatArray
    sold: FloatArray
    limits: FloatArray

    @property
    def is_open(self) -> BoolArray:
        nested = self.sold[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        return np.asarray(np.minimum.accumulate(nested < self.limits, axis=2))

    def accepting(self, early: float, late: float) -> FloatArray:
        """Return by interval and class the share of the cheapest fare's buyers who would pay that class's."""
        middle = (self.days[1:] + self.days[:-1]) / 2
        halving = np.interp(middle, [0, self.days[0]], [late, early]) - 1
        return np.asarray(0.5 ** ((self.fares / self.fares[-1] - 1) / halving[:, None]))


class _Fit(NamedTuple):
    logs: FloatArray
    """log(sell_up - 1), early and late."""
    covariance: FloatArray
    customers: FloatArray
    """By departure and interval: the mean of Q."""


def estimate_sell_up(leg: str, history: ClassHistory, assumed: tuple[float, float]) -> SellUp:
    """Return the estimate, or the assumption where the data cannot tell."""
    prior = np.log(np.array(assumed) - 1).clip(*_RANGE)
    fit = _fit(history, prior)
    if fit is None or 1 / np.sqrt(np.linalg.inv(fit.covariance).sum()) > _LARGEST_ERROR:
        return SellUp(leg, *assumed)
    again = _fit(_sold_again(history, fit), prior)
    if again is None:
        return SellUp(leg, *assumed)
    logs = (2 * fit.logs - again.logs).clip(*_RANGE)
    reach = _NINETY_PERCENT * np.sqrt(np.diag(fit.covariance + again.covariance))
    (early, late), lows, highs = (map(float, 1 + np.exp(logs + side * reach)) for side in (0, -1, 1))
    early_interval, late_interval = zip(lows, highs, strict=True)
    return SellUp(leg, early, late, (early_interval, late_interval))


def _fit(history: ClassHistory, prior: FloatArray) -> _Fit | None:
    sales, markup, is_used = _sales_at_open_fares(history)
    if np.count_nonzero(is_used.any(axis=1)) < _FEWEST_DEPARTURES or np.ptp(markup[is_used]) == 0:
        return None
    lateness = 1 - (history.days[1:] + history.days[:-1]) / 2 / history.days[0]
    # Where few accept the fare, Q is noisy.
    weight = is_used * (0.5 ** (markup / np.interp(lateness, [0, 1], np.exp(prior)))).clip(_LEAST_ACCEPTING)

    def customers(logs: FloatArray) -> tuple[FloatArray, FloatArray]:
        counts = np.einsum("dic,ic->di", sales, 1 / history.accepting(*(1 + np.exp(logs))).clip(_LEAST_ACCEPTING))
        return counts, _two_way_mean(counts, weight)

    def moments(logs: FloatArray) -> FloatArray:
        """For the fare early on and late, by departure: Σ weight * (Q - its mean) * the markup."""
        counts, mean = customers(logs)
        return np.asarray((weight * (counts - mean) * instruments).sum(axis=2))

    def misfit(logs: FloatArray, whitening: FloatArray) -> FloatArray:
        early, late = logs - prior
        from_prior = (late - early) / _TILT_SD, (late + early) / 2 / _LEVEL_SD
        return np.append(whitening @ moments(logs).sum(axis=1), from_prior)

    usual, logs = weight * customers(prior)[1], prior
    instruments = np.array([_within(markup * share, usual) for share in (1 - lateness, lateness)])
    for _ in range(2):
        scatter = np.cov(moments(logs)) * len(sales)
        whitening = np.linalg.inv(np.linalg.cholesky(scatter + 1e-6 * (np.trace(scatter) + 1) * np.eye(2)))
        found = optimize.least_squares(misfit, logs, bounds=_RANGE, args=(whitening,), max_nfev=12, xtol=1e-2)
        logs = found.x
    return _Fit(logs, np.linalg.inv(found.jac.T @ found.jac), customers(logs)[1])


def _sold_again(history: ClassHistory, fit: _Fit) -> ClassHistory:
    """Simulate the fitted market a few times, under each departure's own limits."""
    sold, limits, customers = (
        np.concatenate([each] * _REPEATS) for each in (history.sold, history.limits, fit.customers)
    )
    shape = customers.sum(axis=0) / customers.sum()
    choices = np.diff(history.accepting(*(1 + np.exp(fit.logs))), axis=1, prepend=0, append=1)
    rates = ((shape[:, None] + 1e-12) * choices / STEPS_PER_INTERVAL).repeat(STEPS_PER_INTERVAL, axis=0)
    at_first = np.nan_to_num(sold[:, :1])
    room = np.nan_to_num(limits - at_first[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]).clip(0).astype(np.int64)
    sale = Sale(
        draw_at_rates(customers.sum(axis=1), rates, np.random.default_rng(0)), history.fares, int(room.max()), rates
    )
    for interval in range(len(shape)):
        sale.under_limits(interval + 1, room[:, interval])
    anew = at_first + np.pad(sale.result.by_class, ((0, 0), (1, 0), (0, 0)))
    return ClassHistory(history.days, history.fares, np.where(np.isnan(sold), np.nan, anew), limits)


def _sales_at_open_fares(history: ClassHistory) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return by departure and interval: the sales by the class that was on offer, the first markup, and which count.

    A sale in a dearer class than any that was the cheapest open was a choice, and counts at the fare on offer.
    """
    cheapest = history.is_open.sum(axis=2) - 1
    first, last, classes = cheapest[:, :-1], cheapest[:, 1:], np.arange(len(history.fares))
    pickup = np.diff(history.sold, axis=1)
    is_known = ~np.isnan(pickup + history.limits[:, 1:] + history.limits[:, :-1]).any(axis=2)
    pickup = np.nan_to_num(pickup).clip(0)
    offered = classes.clip(np.minimum(first, last).clip(0)[..., None], np.maximum(first, last).clip(0)[..., None])
    sales = np.stack([(pickup * (offered == each)).sum(axis=2) for each in classes], axis=2)
    room = np.nan_to_num(history.limits[:, :-1, 0] - history.sold[:, :-1].sum(axis=2))
    is_used = is_known & (first >= 0)
    for fare_class in classes:
        alike = is_used & (first == fare_class)
        usual = (pickup.sum(axis=2) * alike).sum(axis=0) / np.maximum(alike.sum(axis=0), 1)
        is_used &= ~alike | (room > _SAFE_SHARE * usual + 2 * np.sqrt(usual))
    return sales, (history.fares / history.fares[-1] - 1)[first.clip(0)], is_used


def _two_way_mean(counts: FloatArray, weight: FloatArray) -> FloatArray:
    """Fit level(departure) * shape(interval), so that the weighted sums agree both ways."""
    weighted, level = weight * counts, np.ones(len(counts))
    for _ in range(_ROUNDS):
        shape = weighted.sum(axis=0) / (level @ weight + 1e-12)
        level = weighted.sum(axis=1) / (weight @ shape + 1e-12)
    return np.outer(level, shape)


def _within(values: FloatArray, weight: FloatArray) -> FloatArray:
    """Take out what the departure and the interval explain."""
    for _ in range(_ROUNDS):
        for axis in (0, 1):
            values = values - (weight * values).sum(axis, keepdims=True) / (weight.sum(axis, keepdims=True) + 1e-12)
    return values
