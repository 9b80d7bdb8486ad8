"""Proposing new booking limits for the rest of a departure's sale, where simulation shows a clear gain.

Running EMSR again on a raised forecast tends to lose money, so no formula is trusted. Several sets of limits face the
same simulated requests as the current ones, and the best is then tried on fresh requests.
"""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.control.limits import booking_limits
from rmcore.market.demand import STEPS_PER_INTERVAL
from rmcore.market.requests import Requests, draw_at_rates
from rmcore.simulation.selling import Sale

_RUNS, _SCREENING_RUNS = 300, 60
_SCALES = (0.5, 0.7, 0.85, 1.0, 1.15, 1.4)
_LEAST_GAIN = 0.01
_DOUBTED = 0.25


@dataclass(frozen=True, eq=False)
class RemainingSale:
    """The rest of one departure's sale."""

    fares: FloatArray
    capacity: int
    sold: IntArray
    limits: IntArray
    rates: FloatArray
    """For a unit of demand, the requests to come, by period and by the dearest class that they would buy."""
    shape: float
    rate: float
    """With `shape`, the Gamma posterior of demand."""
    tighter: bool | None = None
    """Try only tighter limits than the current ones, or only looser ones. By default both."""
    doubts: tuple[float, ...] = ()
    """Factors by which the demand to come may well be off, as when a lead proves to be timing."""


@dataclass(frozen=True, eq=False)
class LimitsProposal:
    limits: IntArray
    gain: float
    error: float
    """Half the width of the 95% interval of the expected gain, under the assumptions made."""
    least: float
    """The gain in the worst of the doubts, or if customers are less willing to pay."""


def propose_limits(outlook: RemainingSale, random: np.random.Generator) -> LimitsProposal | None:
    """Return better limits, or None.

    The gain must be 1% of the revenue still to come, beyond the noise of the simulation, and still there if a quarter
    of the customers turn out to pay only the cheapest fare. Under each of the doubts, and if a quarter would pay the
    dearest fare, the limits may lose at most 1% of the departure's revenue.
    """
    nested = outlook.sold[::-1].cumsum()[::-1]
    left = outlook.capacity - int(nested[0])
    if left <= 0 or not outlook.rates.any():
        return None
    current = np.minimum.accumulate(outlook.limits - nested).clip(0, left)
    rates = _in_one_interval(outlook.rates)
    doubted = (1 - _DOUBTED) * rates
    doubted[:, -2] += _DOUBTED * rates[:, :-1].sum(axis=1)

    def revenues(true_rates: FloatArray, runs: int, *candidates: IntArray) -> FloatArray:
        requests = draw_at_rates(random.gamma(outlook.shape, 1 / outlook.rate, runs), true_rates, random)
        return np.array([_revenue(requests, outlook.fares, left, true_rates, limits) for limits in candidates])

    candidates = _candidates(outlook, rates, left)
    if outlook.tighter is not None:
        toward = np.minimum if outlook.tighter else np.maximum
        candidates = list(np.unique(toward(candidates, current), axis=0))
    may_lose = _LEAST_GAIN * float(outlook.sold @ outlook.fares)
    eager = (1 - _DOUBTED) * rates
    eager[:, 0] += _DOUBTED * rates[:, :-1].sum(axis=1)
    for case in (*(factor * rates for factor in outlook.doubts), eager):
        old, *new = revenues(case, _SCREENING_RUNS, current, *candidates).mean(axis=1)
        is_safe = np.array(new) >= (1 - _LEAST_GAIN) * old - may_lose
        candidates = [each for each, safe in zip(candidates, is_safe, strict=True) if safe] or [current]
    screened = sum(revenues(case, _SCREENING_RUNS, *candidates).mean(axis=1) for case in (rates, doubted))
    best = candidates[int(np.argmax(screened))]
    if np.array_equal(best, current):
        return None
    (new, old), *others = (
        revenues(case, _RUNS, best, current) for case in (rates, doubted, *(each * rates for each in outlook.doubts))
    )
    gain, error = float((new - old).mean()), 1.96 * float((new - old).std(ddof=1)) / _RUNS**0.5
    other_gains = [float((each[0] - each[1]).mean()) for each in others]
    if gain - error <= _LEAST_GAIN * old.mean() or other_gains[0] <= 0:
        return None
    # A limit that stays as it is keeps its number, though it lies under what is sold or above the capacity.
    limits = np.minimum.accumulate(np.where(best == current, outlook.limits, best + nested))
    is_same = np.array_equal(np.minimum.accumulate(limits - nested).clip(0, left), best)
    return LimitsProposal(limits if is_same else best + nested, gain, error, min(other_gains))


def _in_one_interval(rates: FloatArray) -> FloatArray:
    """Only the order of requests matters to fixed limits, so time is cut into steps with equal numbers of them."""
    arrived = np.vstack([np.zeros(rates.shape[1]), rates.cumsum(axis=0)])
    total = arrived.sum(axis=1)
    edges = np.linspace(0, total[-1], STEPS_PER_INTERVAL + 1)
    return np.diff(np.column_stack([np.interp(edges, total, column) for column in arrived.T]), axis=0).clip(0)


def _candidates(outlook: RemainingSale, rates: FloatArray, left: int) -> list[IntArray]:
    mean = outlook.shape / outlook.rate * rates.sum(axis=0)[:-1]
    found = [
        booking_limits(outlook.fares, scale * mean, scale * mean + (scale * mean) ** 2 / outlook.shape, left, method)
        for method in ("emsrb-mr-hull", "emsrb-mr")
        for scale in _SCALES
    ]
    return list(np.unique([np.full(len(mean), left), *found], axis=0))


def _revenue(requests: Requests, fares: FloatArray, left: int, rates: FloatArray, limits: IntArray) -> FloatArray:
    sale = Sale(requests, fares, left, rates)
    sale.under_limits(1, limits)
    return sale.result.revenue
