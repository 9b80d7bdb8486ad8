"""From screened curves to comparable ones."""

from rmcore.scoring.homogenising import HomogenisedNetwork, homogenise_network
from rmcore.scoring.settings import Homogenising
from rmcore.screening.faults import ScreenedNetwork
from tasks.stage import stage


@stage
def homogenise(network: ScreenedNetwork, settings: Homogenising) -> HomogenisedNetwork:
    """Fit what to expect of each departure."""
    return homogenise_network(network, settings)
