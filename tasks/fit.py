"""From usable counts to what was expected of them, and what will come."""

from rmcore.bookings.network import Network
from rmcore.forecast.network import Assumptions, NetworkForecast, NetworkModel, forecast_apart
from rmcore.screening.mask import ScreenedNetwork
from tasks.stage import stage, step


@stage
def fit_network(sample: ScreenedNetwork, given: Assumptions) -> NetworkModel:
    """Fit what all routes share."""
    return NetworkModel.fitted(sample, given)


@stage
def fit_forecast(network: ScreenedNetwork, model: NetworkModel) -> NetworkForecast:
    """Fit each route, and project its departures."""
    return model.forecast(network)


@step
def fit_each_leg(network: Network, given: Assumptions) -> NetworkForecast:
    """Screen and fit each leg as a network of its own."""
    return forecast_apart(network, given)
