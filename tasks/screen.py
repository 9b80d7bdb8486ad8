"""From a network to its mask."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from prefect import get_run_logger

from rmcore.bookings.network import Network
from rmcore.screening.feed import NetworkFeed
from rmcore.screening.mask import ScreenedNetwork, screen_network
from rmcore.screening.reasons import Reason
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
def count_set_aside(network: ScreenedNetwork) -> Counter[str]:
    """Count the masked cells by their reason."""
    cells = sum(
        (np.bincount(leg.set_aside.ravel(), minlength=max(Reason) + 1) for leg in network.legs),
        np.zeros(max(Reason) + 1, int),
    )
    return +Counter({reason.label: int(cells[reason]) for reason in Reason})


@step
def log_set_aside(batches: Sequence[Counter[str]]) -> None:
    """Say in the log how many counts are not used, and why."""
    cells = sum(batches, Counter[str]())
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in cells.most_common())
    get_run_logger().info("Set aside %s counts%s.", f"{cells.total():,}", f" ({reasons})" if cells else "")
