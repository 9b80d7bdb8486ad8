"""From a market to customers' requests."""

from rmcore.market.demand import Market, Scenario
from rmcore.market.requests import Requests, draw_replications
from rmcore.sources.export import Export
from rmcore.studies.fitting.market import FittedMarket, fit_leg
from tasks.stage import stage


@stage
def fit_market(export: Export, leg: str, control: str) -> FittedMarket:
    """Estimate a market from a real leg."""
    return fit_leg(export.table, leg, control)


@stage
def simulate_demand(
    market: Market, scenario: Scenario, count: int, seeds: tuple[tuple[int, int, int], ...], departures: int
) -> Requests:
    """Draw the requests of the last `count` departures, for each seed."""
    return draw_replications(market, scenario, count, seeds, departures)
