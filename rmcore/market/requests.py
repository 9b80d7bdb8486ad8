"""Drawing customers' requests."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.market.demand import STEPS_PER_INTERVAL, Market, Scenario, rates_by_type, request_rates

_DAYS_STREAM = 6


@dataclass(frozen=True, eq=False)
class Requests:
    """The requests of many departures, one departure after another, each in order of arrival."""

    demand: FloatArray
    """Each departure's draw from the Gamma law."""
    counts: IntArray
    times: NDArray[np.float32]
    """In steps since sales opened."""
    dearest: NDArray[np.int8]
    """The dearest class that the customer would buy, from 0. One past the last class means none."""
    cancelled_in: NDArray[np.int16] = field(default_factory=lambda: np.zeros(0, np.int16))
    """The interval in which the customer would cancel, or one past the last. Empty in a market where nobody does."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))


def departure_days(seed: int, replication: int, departures: int) -> IntArray:
    """A study's outliers replace its last departures. So the days are shuffled, and an outlier may fall on any."""
    return np.random.default_rng([seed, _DAYS_STREAM, replication]).permutation(departures)


def draw_replications(
    market: Market, scenario: Scenario, count: int, seeds: Sequence[tuple[int, int, int]], departures: int
) -> Requests:
    """Draw the last `count` of a study's departures for each seed: the study's, a stream, and a replication."""
    days = (departure_days(seed, replication, departures)[departures - count :] for seed, _, replication in seeds)
    return Requests.joined([draw_requests(market, scenario, count, *each) for each in zip(seeds, days, strict=True)])


def draw_requests(
    market: Market, scenario: Scenario, count: int, seed: Sequence[int], days: IntArray | None = None
) -> Requests:
    """The departures leave on `days`, counted from the market's first. By default they follow each other."""
    random = np.random.default_rng(seed)
    true = scenario.applied(market)
    demand = random.gamma(true.demand**2 / true.variance, true.variance / true.demand, count)
    if market.has_calendar:
        demand *= market.levels(np.arange(count) if days is None else days)
    if market.scatter:
        requests = _draw_by_type(demand, rates_by_type(market, scenario), market.scatter, random)
    else:
        requests = draw_at_rates(demand, request_rates(market, scenario), random)
    return _with_cancellations(requests, market, random) if market.cancellations else requests


def _draw_by_type(
    demand: FloatArray, rates: FloatArray, scatter: Sequence[float], random: np.random.Generator
) -> Requests:
    factors = [random.gamma(each**-2, each**2, len(demand)) if each > 1e-6 else 1.0 for each in scatter]
    types = [draw_at_rates(demand * factor, own, random) for factor, own in zip(factors, rates, strict=True)]
    departure = np.concatenate([np.repeat(np.arange(len(demand)), each.counts) for each in types])
    joined = Requests.joined(types)
    order = np.argsort(departure * float(rates.shape[1]) + joined.times, kind="stable")
    return Requests(demand, np.sum([each.counts for each in types], axis=0), joined.times[order], joined.dearest[order])


def _with_cancellations(requests: Requests, market: Market, random: np.random.Generator) -> Requests:
    """A booking lasts for an exponential time, so P(cancelled within the horizon) = 1 - exp(-hazard * intervals)."""
    hazard = -np.log1p(-market.cancellations) / market.intervals
    when = requests.times / STEPS_PER_INTERVAL + random.standard_exponential(len(requests.times)) / hazard
    return replace(requests, cancelled_in=when.clip(max=market.intervals).astype(np.int16))


def draw_at_rates(demand: FloatArray, rates: FloatArray, random: np.random.Generator) -> Requests:
    """Draw the requests of departures whose demand is given, at rates in the form of `request_rates`."""
    counts = random.poisson(demand * rates.sum())
    total = int(counts.sum())
    times, dearest = np.empty(total, np.float32), np.empty(total, np.int8)
    arrived = np.append(0, rates.sum(axis=1).cumsum())
    gaps, tastes = random.standard_exponential(total + len(demand)), random.random(total)
    _place(counts, gaps, tastes, arrived, rates.cumsum(axis=1), times, dearest)
    return Requests(demand, counts, times, dearest)


@kernel
def _place(
    counts: IntArray,
    gaps: FloatArray,
    tastes: FloatArray,
    arrived: FloatArray,
    choices: FloatArray,
    times: NDArray[np.float32],
    dearest: NDArray[np.int8],
) -> None:
    """Exponential gaps, scaled to their sum, are sorted uniform draws. The arrival law turns them into times."""
    request = 0
    for departure in range(len(counts)):
        span = position = 0.0
        for at in range(counts[departure] + 1):
            span += gaps[request + departure + at]
        step = 0
        for _ in range(counts[departure]):
            position += gaps[request + departure] / span * arrived[-1]
            while step < len(choices) - 1 and arrived[step + 1] <= position:
                step += 1
            times[request] = step + min((position - arrived[step]) / (arrived[step + 1] - arrived[step]), 0.99)
            choice = 0
            while choice < choices.shape[1] - 1 and choices[step, choice] <= tastes[request] * choices[step, -1]:
                choice += 1
            dearest[request] = choice
            request += 1
