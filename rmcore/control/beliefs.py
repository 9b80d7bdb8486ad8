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

from rmcore.base.arrays import FloatArray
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
    def _by_cell(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """By interval and class, and then by market: those who buy if it is the cheapest on offer, and the log."""
        buying = self.rates[:, :, :-1].cumsum(axis=2).reshape(len(self.rates), -1).T
        return buying.astype(np.float32), np.log(buying + 1e-12).astype(np.float32)

    def posterior(self, sold: FloatArray, offered: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return by departure and market the posterior weight, and the posterior mean of the volume.

        `sold` and `offered` are by departure, interval so far and class: the sales, and the share of the interval for
        which that class was the cheapest on offer. With n sales and the exposure e = Σ offered * buying,
        weight ∝ prior * Π buying ** sold * Γ(shape + n) / Γ(shape) * rate ** shape / (rate + e) ** (shape + n).
        """
        sales, offers = (each.reshape(len(each), -1).astype(np.float32) for each in (sold, offered))
        buying, log_buying = (each[: sales.shape[1]] for each in self._by_cell)
        shapes, kind = np.unique(self.shapes, return_inverse=True)
        count, rates = sales.sum(axis=1, keepdims=True, dtype=float), shapes / self.demand
        of_count = special.gammaln(shapes + count) - special.gammaln(shapes) - count * np.log(rates)
        # Single precision is several times faster, and enough for what is left once the large terms have cancelled.
        shape, growth = (
            (shapes + count).astype(np.float32)[:, kind],
            offers @ (buying / rates[kind].astype(np.float32)),
        )
        # log1p is slow, and needed only where a large shape would magnify the rounding.
        spent = np.log1p(growth) if shapes.max() > _LARGE_SHAPE else np.log(growth + 1)
        evidence = sales @ log_buying + of_count.astype(np.float32)[:, kind] - shape * spent
        evidence += self.log_priors.astype(np.float32)
        weights = np.exp((evidence - evidence.max(axis=1, keepdims=True)).clip(_NO_WEIGHT))
        return weights / weights.sum(axis=1, keepdims=True), shape / (growth + 1) / rates[kind].astype(np.float32)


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


def level_to_plan_for(markets: Markets, weights: FloatArray, volumes: FloatArray, passed: float) -> FloatArray:
    """Return the multiple of the regular demand to plan each departure for, when a share of the horizon has passed.

    A lead that proves to be timing or mix empties seats, which costs far more than volume gains. So the level is
    raised only where the markets that differ in volume alone hold enough of the posterior, and is never lowered.
    """
    sure_enough = np.interp(passed, (0, 1), _SURE_ENOUGH)
    regular, open_volume = weights[:, 0], weights[:, 1]
    cases = [open_volume > sure_enough, regular + open_volume > sure_enough]
    return np.asarray((np.select(cases, [volumes[:, 1], volumes[:, 0]], markets.demand) / markets.demand).clip(1))
