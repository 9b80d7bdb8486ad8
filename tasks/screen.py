"""From a network to its mask."""

from prefect import get_run_logger

from rmcore.bookings.network import Network
from rmcore.findings.shortlist import Shortlist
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


@step
def log_set_aside(shortlist: Shortlist) -> None:
    """Say in the log how many counts are not used, and why."""
    cells = dict(shortlist.assessment.cells_set_aside)
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in cells.items())
    get_run_logger().info("Set aside %s counts%s.", f"{sum(cells.values()):,}", f" ({reasons})" if cells else "")
