"""From a market to a forecast."""

from rmcore.market.demand import Market, Scenario
from rmcore.market.forecast import Forecast, forecast_for
from tasks.stage import stage


@stage
def forecast_demand(market: Market, told: Scenario, runs: int | None, seed: int) -> Forecast:
    """Forecast each class's demand, exactly or from simulated runs."""
    return forecast_for(market, told, runs, seed)
