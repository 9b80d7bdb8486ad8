"""Forecasting the demand for each fare class (section 5.3 of the paper)."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.market.demand import REGULAR, Market, Scenario, rates_by_type, request_rates
from rmcore.market.requests import draw_requests

_STREAM = 1


@dataclass(frozen=True, eq=False)
class Forecast:
    """The mean and variance of the number of customers for whom each class is the dearest that they would buy."""

    mean: FloatArray
    variance: FloatArray


def exact_forecast(market: Market, scenario: Scenario = REGULAR) -> Forecast:
    """Each class's count is negative binomial.

    >>> forecast = exact_forecast(Market())
    >>> forecast.mean[:2].round(1).tolist(), forecast.variance[:2].round(1).tolist()
    ([48.0, 24.0], [57.6, 26.4])
    """
    true, shares = scenario.applied(market), request_rates(market, scenario).sum(axis=0)[:-1]
    mean = true.demand * shares
    variance = mean + true.variance * shares**2
    if market.scatter:
        by_type = rates_by_type(market, scenario).sum(axis=1)[:, :-1]
        variance += (true.demand**2 + true.variance) * (np.square(market.scatter) @ by_type**2)
    return Forecast(mean, variance)


def simulated_forecast(market: Market, scenario: Scenario, runs: int, seed: int) -> Forecast:
    requests = draw_requests(market, scenario, runs, [seed, _STREAM])
    width = len(market.fares) + 1
    cells = np.repeat(np.arange(runs), requests.counts) * width + requests.dearest
    counts = np.bincount(cells, minlength=runs * width).reshape(runs, width)[:, :-1]
    return Forecast(counts.mean(axis=0), counts.var(axis=0, ddof=1))


def forecast_for(market: Market, told: Scenario, runs: int | None, seed: int) -> Forecast:
    return exact_forecast(market, told) if runs is None else simulated_forecast(market, told, runs, seed)
