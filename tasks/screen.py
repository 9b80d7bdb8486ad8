"""From a network to its curves without data faults."""

from rmcore.bookings.network import Network
from rmcore.screening.faults import ScreenedNetwork, screen_network
from tasks.stage import stage


@stage
def screen(network: Network) -> ScreenedNetwork:
    """Set faulty snapshots aside, and take shocks to a whole leg out of its curves."""
    return screen_network(network)
