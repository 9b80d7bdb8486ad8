"""From a forecast to what is on sale."""

from rmcore.control.policy import Control, Policy, make_policy
from rmcore.market.demand import Market, Scenario
from rmcore.market.forecast import Forecast
from tasks.stage import stage


@stage
def optimise_limits(control: Control, market: Market, told: Scenario, forecast: Forecast) -> Policy:
    """Work out a control's booking limits."""
    return make_policy(control, market, told, forecast)
