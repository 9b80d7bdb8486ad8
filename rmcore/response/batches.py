"""All the work on the single departures of a batch of legs, as one piece."""

from rmcore.bookings.network import Network
from rmcore.response.assessment import Assessment, assess
from rmcore.scoring.judging import judge_network
from rmcore.scoring.settings import Scoring
from rmcore.screening.faults import Screening
from rmcore.sources.calendar import Calendar


def assess_batch(network: Network, scoring: Scoring, calendar: Calendar) -> tuple[Assessment, list[Screening]]:
    curves, detections = judge_network(network, scoring)
    return assess(curves, detections, scoring.watch, calendar), [leg.screening for leg in curves.legs]
