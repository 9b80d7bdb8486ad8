"""Making the departures of real legs comparable, by fitting what to expect of each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rmcore.bookings.network import FailedLeg
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.tuning import TUNING
from rmcore.extrapolation.forecasts import Continuation, Unfinished
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.scoring.network_depth import judge_by_network_depth
from rmcore.scoring.pace import expect_by_neighbours, judge_by_pace
from rmcore.scoring.residuals import ResidualSamples, expect_by_regression
from rmcore.scoring.settings import Homogenising
from rmcore.scoring.verdicts import Verdicts
from rmcore.screening.faults import ScreenedNetwork, Screening
from rmcore.screening.horizons import shortened_horizons


@dataclass(frozen=True, eq=False)
class HomogenisedNetwork:
    """Real legs as `Comparable` curves. Except by network-depth, each is compared with itself alone."""

    legs: tuple[HomogenisedLeg, ...]
    failed: tuple[FailedLeg, ...]
    seed: int

    def unfinished(self) -> Iterator[Unfinished]:
        for leg in self.legs:
            yield from ResidualSamples(leg, extrapolated=True).unfinished()

    def verdicts(self, detector: Detector, continuations: Sequence[Continuation]) -> Iterator[Verdicts]:
        if detector.method == "network-depth" and self.legs:
            yield from judge_by_network_depth(self.legs, detector, self.seed).verdicts
            return
        remaining = iter(continuations) if continuations else itertools.repeat(None)
        for leg in self.legs:
            if leg.expectation.pace:
                yield judge_by_pace(leg, leg.expectation.pace, detector.false_alarm_rate, TUNING)
            else:
                yield ResidualSamples(leg, extrapolated=bool(continuations)).judge(detector, remaining, self.seed)


def homogenise_network(network: ScreenedNetwork, settings: Homogenising) -> HomogenisedNetwork:
    return HomogenisedNetwork(tuple(_homogenised(leg, settings) for leg in network.legs), network.failed, settings.seed)


def _homogenised(screening: Screening, settings: Homogenising) -> HomogenisedLeg:
    curves = screening.curves
    shortened = shortened_horizons(curves, settings.shortened)
    if settings.for_pace:
        return HomogenisedLeg(screening, shortened, expect_by_neighbours(curves, shortened, TUNING))
    return HomogenisedLeg(screening, shortened, expect_by_regression(curves, shortened, settings.penalty))
