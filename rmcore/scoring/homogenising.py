"""Making the departures of real legs comparable, by fitting what to expect of each."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import FailedLeg
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.tuning import TUNING
from rmcore.extrapolation.forecasts import Continuation, Unfinished
from rmcore.scoring.expectation import Band, HomogenisedLeg
from rmcore.scoring.findings import Finding, Kind
from rmcore.scoring.lending import lacks_peers, with_lent_history
from rmcore.scoring.network_depth import judge_by_network_depth
from rmcore.scoring.pace import expect_by_neighbours, judge_by_pace
from rmcore.scoring.residuals import ResidualSamples, expect_by_regression
from rmcore.scoring.settings import Homogenising
from rmcore.scoring.verdicts import Verdicts
from rmcore.screening.faults import ScreenedNetwork, Screening
from rmcore.screening.horizons import shortened_horizons

_LEAST_GAP = 1.0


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
                verdicts = _by_pace(leg, detector.false_alarm_rate)
            else:
                verdicts = ResidualSamples(leg, extrapolated=bool(continuations)).judge(detector, remaining, self.seed)
            yield replace(verdicts, is_alert=verdicts.is_alert & _strays(leg))


def homogenise_network(network: ScreenedNetwork, settings: Homogenising) -> HomogenisedNetwork:
    legs = [_homogenised(leg, settings) for leg in network.legs]
    if settings.for_pace:
        lenders = [leg.curves for leg in legs]
        legs = [_with_lent_history(leg, lenders, settings) for leg in legs]
    return HomogenisedNetwork(tuple(legs), network.failed, settings.seed)


def homogenise_leg(
    screening: Screening, lenders: Callable[[], Sequence[LegCurves]], settings: Homogenising
) -> HomogenisedLeg:
    """Fit one leg as a night does. The other legs of its batch are asked for only if it has to borrow."""
    leg = _homogenised(screening, settings)
    must_borrow = settings.for_pace and leg.curves.night is not None and len(lacks_peers(leg.curves))
    return _with_lent_history(leg, lenders(), settings) if must_borrow else leg


def _homogenised(screening: Screening, settings: Homogenising) -> HomogenisedLeg:
    curves = screening.curves
    shortened = shortened_horizons(curves, settings.shortened)
    if settings.for_pace:
        return HomogenisedLeg(screening, shortened, expect_by_neighbours(curves, shortened, TUNING))
    return HomogenisedLeg(screening, shortened, expect_by_regression(curves, shortened, settings.penalty))


def _with_lent_history(leg: HomogenisedLeg, lenders: Sequence[LegCurves], settings: Homogenising) -> HomogenisedLeg:
    """Only a night borrows. In hindsight, a leg with few departures is not new, but small."""
    if leg.curves.night is None or not len(lacks_peers(leg.curves)):
        return leg
    if (curves := with_lent_history(leg.curves, lenders)) is None:
        return leg
    lent = _homogenised(Screening(curves, curves, None, (), ()), settings.model_copy(update={"shortened": ()}))
    own, theirs, borrows = leg.expectation.band, lent.expectation.band, _borrows(leg)[:, None]
    lines = ((theirs.middle, own.middle), (theirs.low, own.low), (theirs.high, own.high))
    band = Band(*(np.where(borrows, better[-len(line) :], line) for better, line in lines))
    return replace(leg, expectation=replace(leg.expectation, band=band), with_lent_history=lent)


def _borrows(leg: HomogenisedLeg) -> BoolArray:
    """Say it of each departure asked about. With lent history, these are the last ones asked about."""
    return np.isin(leg.asked, lacks_peers(leg.curves))


def _by_pace(leg: HomogenisedLeg, false_alarm_rate: float) -> Verdicts:
    assert leg.expectation.pace, "pace has fitted the leg"
    own = judge_by_pace(leg, leg.expectation.pace, false_alarm_rate, TUNING)
    if leg.with_lent_history is None:
        return own
    lent, last = _by_pace(leg.with_lent_history, false_alarm_rate), slice(-len(leg.asked), None)
    borrows = _borrows(leg) & ~np.isnan(lent.score[last])
    days = leg.curves.departures[leg.asked[borrows]].tolist()
    findings = (
        *(each for each in own.findings if each.departure not in days),
        *(each for each in lent.findings if each.departure in days),
        *(Finding(own.leg, day, Kind.BORROWED_HISTORY) for day in days),
    )
    names = ("score", "is_alert", "p_value", "is_high")
    chosen: dict[str, Any] = {name: np.where(borrows, getattr(lent, name)[last], getattr(own, name)) for name in names}
    return replace(own, findings=findings, **chosen)


def _strays(leg: HomogenisedLeg) -> BoolArray:
    """On a nearly empty leg, a curve can be rare and still lie within one booking of its expectation throughout."""
    gaps = np.abs(leg.curves.values[leg.asked] - leg.expectation.band.middle)
    return np.asarray(np.fmax.reduce(gaps, axis=1, initial=0) > _LEAST_GAP)
