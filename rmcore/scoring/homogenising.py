"""Real departures as curves that a detector can compare."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.tuning import TUNING
from rmcore.extrapolation.forecasts import Continuation, Unfinished
from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.network_depth import judge_by_network_depth
from rmcore.scoring.pace import RouteJudge
from rmcore.scoring.residuals import RegressedLeg, ResidualSamples
from rmcore.scoring.settings import Homogenising
from rmcore.scoring.verdicts import Verdicts


@dataclass(frozen=True, eq=False)
class HomogenisedNetwork:
    """It is `Comparable`, and gives a verdict for each leg of its forecast, in their order."""

    forecast: NetworkForecast
    regressed: tuple[RegressedLeg, ...]
    """For the paper's detectors. pace needs only the forecast."""
    seed: int

    def unfinished(self) -> Iterator[Unfinished]:
        for leg in self.regressed:
            yield from ResidualSamples(leg, extrapolated=True).unfinished()

    def verdicts(self, detector: Detector, continuations: Sequence[Continuation]) -> Iterator[Verdicts]:
        if detector.method == "pace":
            for route in self.forecast.routes:
                yield from RouteJudge(route, self.forecast.peers, TUNING).verdicts(detector.false_alarm_rate)
        elif detector.method == "network-depth" and self.regressed:
            yield from judge_by_network_depth(self.regressed, detector, self.seed).verdicts
        else:
            remaining = iter(continuations) if continuations else itertools.repeat(None)
            for leg in self.regressed:
                verdicts = ResidualSamples(leg, extrapolated=bool(continuations)).judge(detector, remaining, self.seed)
                yield replace(verdicts, is_alert=verdicts.is_alert & leg.strays)


def homogenise_network(forecast: NetworkForecast, settings: Homogenising) -> HomogenisedNetwork:
    fits = [] if settings.for_pace else [route.fit for route in forecast.routes]
    legs = [(fit, place) for fit in fits for place in range(len(fit.panel.legs))]
    regressed = tuple(RegressedLeg.of(*leg, settings.shortened, settings.penalty) for leg in legs)
    return HomogenisedNetwork(forecast, regressed, settings.seed)
