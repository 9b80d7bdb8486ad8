"""From a forecast to curves that a detector can compare."""

from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.homogenising import HomogenisedNetwork, homogenise_network
from rmcore.scoring.settings import Homogenising
from tasks.stage import step


@step
def homogenise(forecast: NetworkForecast, settings: Homogenising) -> HomogenisedNetwork:
    """Add the paper's regression, where the detector works on that."""
    return homogenise_network(forecast, settings)
