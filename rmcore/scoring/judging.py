"""The stages from a network to its verdicts in one call, for callers that need no Prefect and no cache."""

from rmcore.bookings.network import Network
from rmcore.scoring.comparison import detect, extrapolate
from rmcore.scoring.homogenising import HomogenisedNetwork, homogenise_network
from rmcore.scoring.settings import Scoring
from rmcore.scoring.verdicts import Detections
from rmcore.screening.faults import screen_network


def batches_for(network: Network, scoring: Scoring) -> list[Network]:
    return [network] if scoring.needs_whole_network else network.batches()


def judge_network(network: Network, scoring: Scoring) -> tuple[HomogenisedNetwork, Detections]:
    curves = homogenise_network(screen_network(network), scoring.homogenising)
    return curves, detect(curves, [extrapolate(curves, scoring.detector.extrapolator)], scoring.detector)
