"""From a market to customers' requests."""

from rmcore.market.demand import Market, Scenario
from rmcore.market.requests import Requests, draw_requests
from tasks.stage import stage


@stage
def simulate_demand(market: Market, scenario: Scenario, count: int, seeds: tuple[tuple[int, ...], ...]) -> Requests:
    """Draw the requests of `count` departures for each seed."""
    return Requests.joined([draw_requests(market, scenario, count, seed) for seed in seeds])
