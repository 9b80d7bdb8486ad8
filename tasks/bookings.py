"""From requests and limits to bookings."""

from rmcore.control.policy import Policy
from rmcore.market.requests import Requests
from rmcore.simulation.running import sell
from rmcore.simulation.selling import Simulation
from tasks.stage import stage


@stage
def generate_bookings(requests: Requests, policy: Policy) -> Simulation:
    """Sell, request by request."""
    return sell(requests, policy)
