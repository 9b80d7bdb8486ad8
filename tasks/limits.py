"""Stage: from a forecast to what is on sale."""

from rmcore.control.forecast import Forecast
from rmcore.control.policy import Control, Policy, make_policy
from rmcore.simulation.market import Market, Scenario
from tasks.stage import stage


@stage
def optimise_limits(control: Control, market: Market, told: Scenario, forecast: Forecast) -> Policy:
    """Work out a control's booking limits."""
    return make_policy(control, market, told, forecast)
