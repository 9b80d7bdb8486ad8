"""From a network to its mask."""

from rmcore.bookings.network import Network
from rmcore.screening.feed import NetworkFeed
from rmcore.screening.mask import ScreenedNetwork, screen_network
from tasks.stage import stage, step


@step
def check_feed(sample: Network) -> NetworkFeed:
    """Find the days on which the whole network's feed was faulty."""
    return NetworkFeed.of(sample.legs)


@stage
def screen(network: Network, feed: NetworkFeed) -> ScreenedNetwork:
    """Decide which counts cannot be used."""
    return screen_network(network, feed)
