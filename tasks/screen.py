"""From a network to its curves without data faults."""

from collections.abc import Sequence

from rmcore.bookings.network import Network
from rmcore.screening.faults import ScreenedNetwork, screen_network
from tasks.stage import stage, step


@stage
def screen(network: Network) -> ScreenedNetwork:
    """Set faulty snapshots aside, and take shocks to a whole leg out of its curves."""
    return screen_network(network)


@step
def join_batches(batches: Sequence[ScreenedNetwork]) -> ScreenedNetwork:
    """Put all legs into one batch, for a method that compares them."""
    return ScreenedNetwork.joined(batches)
