"""Drawing customers' requests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.market.demand import Market, Scenario, request_rates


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

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))


def draw_requests(market: Market, scenario: Scenario, count: int, seed: Sequence[int]) -> Requests:
    random = np.random.default_rng(seed)
    true = scenario.applied(market)
    demand = random.gamma(true.demand**2 / true.variance, true.variance / true.demand, count)
    return draw_at_rates(demand, request_rates(market, scenario), random)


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
