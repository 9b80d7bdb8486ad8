"""The stages from a forecast to its verdicts in one call, for callers that need no Prefect and no cache."""

from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.comparison import detect, extrapolate
from rmcore.scoring.homogenising import homogenise_network
from rmcore.scoring.settings import Scoring
from rmcore.scoring.verdicts import Detections


def judge(forecast: NetworkForecast, scoring: Scoring) -> Detections:
    curves = homogenise_network(forecast, scoring.homogenising)
    return detect(curves, [extrapolate(curves, scoring.detector.extrapolator)], scoring.detector)
