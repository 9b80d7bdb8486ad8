"""The best balanced classification rate that any detector can have."""

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.market.demand import STEPS_PER_INTERVAL, Market, Scenario, request_rates


def upper_bound(market: Market, scenario: Scenario) -> FloatArray | None:
    """Return the bound after each interval, for outliers of volume over the whole horizon; None for other kinds,
    and for a market with a calendar or with types that scatter by themselves.

    The number of requests so far then carries all the information, and it is negative binomial. No rule, even one
    that sees refused requests, can pass one half plus half the total variation distance between the two laws.

    >>> round(float(upper_bound(Market(), Scenario(volume=0.75))[-1]), 2)
    0.92
    """
    if scenario.during != (0, 1) or scenario.shares or scenario.arrivals or scenario.willingness:
        return None
    if market.has_calendar or market.scatter:
        return None
    arrived = request_rates(market).sum(axis=1).cumsum()[STEPS_PER_INTERVAL - 1 :: STEPS_PER_INTERVAL]
    laws = [
        scipy.stats.nbinom(side.demand**2 / side.variance, side.demand / (side.demand + side.variance * arrived))
        for side in (market, scenario.applied(market))
    ]
    most = max(float(np.nanmax(law.ppf(1 - 1e-9))) for law in laws)
    counts = np.arange(min(most, 100_000) + 1)[:, None]
    return np.asarray(1 - np.minimum(laws[0].pmf(counts), laws[1].pmf(counts)).sum(axis=0) / 2)
