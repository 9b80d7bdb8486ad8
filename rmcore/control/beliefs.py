"""Weighing volume, timing and mix against each other.

Early bookings may be more demand, or the same demand sooner. So a control keeps several hundred markets in mind, each
with its own timing, mix and willingness to pay, and a Gamma prior on its volume. Given what was on offer, the sales of
each class in each interval are Poisson, which gives every market its posterior weight and volume.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rmcore.base.arrays import FloatArray, IndexArray, IntArray, SingleArray
from rmcore.market.demand import Market, Scenario, request_rates

_OTHER_MARKETS, _SEED = 254, 0
_PRIOR_REGULAR, _PRIOR_VOLUME = 0.8, 0.1
"""The rest of the prior is spread over the markets whose timing or mix differs."""
_VOLUME_SPREAD = 0.25
_TIMING_SPREAD, _SHARE_SPREAD, _SPELL_SPREAD = 0.5, 0.7, 0.6
"""In logarithms."""
_SURE_ENOUGH = (0.95, 0.3)
"""As sales open and as they close: the less time is left, the less a wrong guess costs."""
_LARGE_SHAPE, _NO_WEIGHT = 1e4, -60
_STRAY_SHARE = 0.02
"""Of each market's requests, this share may come at any time and at any fare, so that no single sale rules it out."""


@dataclass(frozen=True, eq=False)
class Markets:
    """The first is the regular market, and the second the same with a volume that is open."""

    rates: FloatArray
    """By market, interval and the dearest class that a customer would buy: the requests for a unit of demand."""
    shapes: FloatArray
    demand: float
    log_priors: FloatArray

    @classmethod
    def around(cls, market: Market) -> Self:
        random = np.random.default_rng(_SEED)
        others = np.array([request_rates(market, _other(market, random), steps=1) for _ in range(_OTHER_MARKETS)])
        regular = request_rates(market, steps=1)
        others = (1 - _STRAY_SHARE) * others + _STRAY_SHARE / regular.size
        tight, wide = market.demand**2 / market.variance, min(_VOLUME_SPREAD**-2, market.demand**2 / market.variance)
        shapes = np.resize([tight, wide], _OTHER_MARKETS + 2)
        rest = (1 - _PRIOR_REGULAR - _PRIOR_VOLUME) / _OTHER_MARKETS
        priors = np.append([_PRIOR_REGULAR, _PRIOR_VOLUME], np.full(_OTHER_MARKETS, rest))
        return cls(np.concatenate([[regular, regular], others]), shapes, market.demand, np.log(priors))

    @cached_property
    def _by_cell(self) -> tuple[SingleArray, SingleArray]:
        """By interval and class, and then by market: the log of `buying`, and `buying` over the prior's rate.

        `buying` are the customers who buy if that class is the cheapest on offer.
        """
        buying = self.rates[:, :, :-1].cumsum(axis=2).reshape(len(self.rates), -1).T
        return np.log(buying + 1e-12).astype(np.float32), (buying * self.demand / self.shapes).astype(np.float32)

    def weights(self, sold: NDArray[Any], offered: NDArray[Any]) -> SingleArray:
        """Return the posterior weight, by departure and market.

        `sold` and `offered` are by departure, interval so far and class: the sales, and the share of the interval for
        which that class was the cheapest on offer. With n sales and the exposure e = Σ offered * buying,
        weight ∝ prior * Π buying ** sold * Γ(shape + n) / Γ(shape) * rate ** shape / (rate + e) ** (shape + n).
        """
        sales = _flat(sold)
        shapes, kind = np.unique(self.shapes, return_inverse=True)
        of_each_market = np.eye(len(shapes), dtype=np.float32)[:, kind]
        count = sales.sum(axis=1, keepdims=True, dtype=float)
        of_count = special.gammaln(shapes + count) - special.gammaln(shapes) - count * np.log(shapes / self.demand)
        # Single precision is several times faster, and enough for what is left once the large terms have cancelled.
        # log1p is slow, and needed only where a large shape would magnify the rounding.
        growth = self._growth(offered)
        spent = np.log1p(growth) if shapes.max() > _LARGE_SHAPE else np.log(growth + 1, out=growth)
        spent *= (shapes + count).astype(np.float32) @ of_each_market
        evidence = sales @ self._by_cell[0][: sales.shape[1]]
        evidence += of_count.astype(np.float32) @ of_each_market
        evidence -= spent
        evidence += self.log_priors.astype(np.float32)
        evidence -= evidence.max(axis=1, keepdims=True)
        weights: SingleArray = np.exp(np.maximum(evidence, _NO_WEIGHT, out=evidence), out=evidence)
        weights /= weights.sum(axis=1, keepdims=True)
        return weights

    def volumes(self, sold: FloatArray, offered: FloatArray) -> FloatArray:
        """Return by departure and market the posterior mean of the volume: (shape + n) / (rate + e)."""
        count = _flat(sold).sum(axis=1, keepdims=True)
        return np.asarray((self.shapes + count) / (self._growth(offered) + 1) * self.demand / self.shapes)

    def _growth(self, offered: NDArray[Any]) -> SingleArray:
        """e / rate"""
        offers = _flat(offered)
        return offers @ self._by_cell[1][: offers.shape[1]]


def _flat(by_interval_and_class: NDArray[Any]) -> SingleArray:
    return by_interval_and_class.reshape(len(by_interval_and_class), -1).astype(np.float32, copy=False)


def _other(market: Market, random: np.random.Generator) -> Scenario:
    """Change the timing, the mix, the willingness to pay or the volume of a spell, each with even odds."""
    changes: dict[str, Any] = {}
    while not changes:
        if random.random() < 0.5:
            arrivals = np.array(market.arrivals, float)
            is_reversed, is_moved = random.random((2, len(arrivals), 1)) < [[[0.2]], [[0.6]]]
            moves = np.exp(is_moved * random.normal(0, _TIMING_SPREAD, arrivals.shape))
            changes["arrivals"] = (np.where(is_reversed, arrivals[:, ::-1], arrivals) * moves).clip(0.1, 1e9).tolist()
        if random.random() < 0.5 and len(market.shares) > 1:
            shares = np.array(market.shares) * np.exp(random.normal(0, _SHARE_SPREAD, len(market.shares)))
            changes["shares"] = (shares / shares.sum()).tolist()
        if random.random() < 0.3:
            changes["willingness"] = _shifted(np.array(market.willingness), random.uniform(-1, 1)).tolist()
        if random.random() < 0.3:
            start, end = np.sort(random.uniform(-0.2, 1.2, 2)).clip(0, 1)
            if 0 < end - start < 1:
                changes |= {"during": (start, end), "volume": min(np.exp(random.normal(0, _SPELL_SPREAD)), 20)}
    return Scenario(**changes)


def _shifted(willingness: FloatArray, share: float) -> FloatArray:
    """Move a share of the customers to the next cheaper class, or with a negative share to the next dearer."""
    ordered = willingness if share > 0 else willingness[:, ::-1]
    moving = abs(share) * ordered[:, :-1]
    moved = ordered - np.pad(moving, ((0, 0), (0, 1))) + np.pad(moving, ((0, 0), (1, 0)))
    return np.asarray((moved if share > 0 else moved[:, ::-1]).clip(0, 1) * (1 - 1e-12))


class PlanChoice:
    """Chooses for each departure the multiple of the regular demand to plan for, among some `levels`.

    A lead that proves to be timing or mix empties seats, which costs far more than volume gains. So the level is
    raised only where the markets that differ in volume alone hold enough of the posterior, and is never below 1.
    """

    def __init__(self, markets: Markets, levels: FloatArray, offered: FloatArray) -> None:
        """`offered` is as for `Markets.weights`, and is filled in as the sale goes on."""
        self._markets, self._log_levels, self._in_sale = markets, np.log(levels), offered
        self._sold, self._offered = np.zeros((2, *offered.shape), np.float32)
        self._count, self._exposure = np.zeros((2, len(offered)))
        self.seen = 0

    def note(self, sold: IndexArray) -> None:
        """Take in the sales of the next intervals."""
        new = slice(self.seen, self.seen + sold.shape[1])
        buying = self._markets.rates[0, new, :-1].cumsum(axis=1)
        self._sold[:, new], self._offered[:, new], self.seen = sold, self._in_sale[:, new], new.stop
        self._count += np.einsum("dic->d", sold)
        self._exposure += np.einsum("dic,ic->d", self._in_sale[:, new], buying)

    def plans(self) -> IntArray:
        """The two markets of volume alone need only the total sales and exposure, and rule out most departures.

        No weight can be higher among all markets than between those two. Only the rest get the whole posterior.
        """
        sure_enough = float(np.interp(self.seen / self._sold.shape[1], (0, 1), _SURE_ENOUGH))
        shapes, count = self._markets.shapes[:2, None], self._count
        rates = shapes / self._markets.demand
        regular_plan, open_plan = self._nearest((shapes + count) / (rates + self._exposure))
        evidence = special.gammaln(shapes + count) - special.gammaln(shapes) + shapes * np.log(rates)
        evidence += self._markets.log_priors[:2, None] - (shapes + count) * np.log(rates + self._exposure)
        may_be_open = special.expit(evidence[1] - evidence[0]) > sure_enough
        rows = np.flatnonzero((regular_plan > 0) | (may_be_open & (open_plan > 0)))
        plans = np.zeros(len(count), np.int64)
        if len(rows):
            weights = self._markets.weights(self._sold[rows, : self.seen], self._offered[rows, : self.seen])
            cases = [weights[:, 1] > sure_enough, weights[:, 0] + weights[:, 1] > sure_enough]
            plans[rows] = np.select(cases, [open_plan[rows], regular_plan[rows]], 0)
        return plans

    def _nearest(self, volumes: FloatArray) -> IntArray:
        places = np.interp(np.log(volumes / self._markets.demand), self._log_levels, np.arange(len(self._log_levels)))
        return np.asarray(places.round().astype(np.int64))
