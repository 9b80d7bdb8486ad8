"""Extrapolation and detection, where real departures and simulated ones meet."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from rmcore.detectors.detector import Detector
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.extrapolation.forecasts import Continuation, Forecasts, Unfinished, continuation_of
from rmcore.scoring.verdicts import Detections, Verdicts


class Comparable(Protocol):
    """Curves that can be compared with each other: a homogenised network, or replications of a simulated market."""

    def unfinished(self) -> Iterator[Unfinished]:
        """Yield each sample that a detector would compare, as far as it has been seen."""

    def verdicts(self, detector: Detector, continuations: Sequence[Continuation]) -> Iterator[Verdicts]:
        """Run a detector. There is a continuation for each unfinished sample, or none at all."""


def extrapolate(curves: Comparable, extrapolator: Extrapolator | None) -> Forecasts:
    if extrapolator is None:
        return Forecasts()
    return Forecasts(tuple(continuation_of(sample, extrapolator) for sample in curves.unfinished()))


def detect(curves: Comparable, forecasts: Sequence[Forecasts], detector: Detector) -> Detections:
    """The forecasts come in a part for each group of curves that was extrapolated by itself."""
    by_sample = zip(*(part.continuations for part in forecasts), strict=True)
    return Detections(tuple(curves.verdicts(detector, [Continuation.stacked(parts) for parts in by_sample])))
