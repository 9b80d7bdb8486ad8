"""Replications of a simulated market as `Comparable` curves, looked at several times during the sale.

Regular and outlier departures are drawn apart and joined only for detection. So every scenario of a market shares
its regular departures, and their extrapolations, which are most of the work.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.detectors.detector import Detector
from rmcore.detectors.dispatch import run_detector
from rmcore.evaluation.truth import Truth
from rmcore.extrapolation.forecasts import Continuation, Unfinished, completed
from rmcore.scoring.verdicts import Verdicts
from rmcore.simulation.selling import Simulation


@dataclass(frozen=True)
class Sampling:
    seed: int
    replications: tuple[int, ...]
    looks: tuple[int, ...]
    """After how many intervals the detector looks. The last look is at departure."""
    with_revenue: bool = False
    shuffled: bool = False
    samples_at_departure: int | None = None

    def at_look(self, seen: int, detector: Detector) -> Detector:
        if self.samples_at_departure and seen == self.looks[-1]:
            return detector.model_copy(update={"samples": self.samples_at_departure})
        return detector


@dataclass(frozen=True, eq=False)
class Replications:
    """Each simulation holds the replications one after another. In each, outliers replace the last departures."""

    departures: Simulation
    outliers: Simulation | None
    sampling: Sampling
    history: Simulation | None = None
    """Finished departures, for the extrapolation "pickup"."""

    @property
    def truth(self) -> tuple[Truth, ...]:
        regular, outliers = self._sizes()
        is_outlier = np.arange(regular) >= regular - outliers
        pairs = itertools.product(self.sampling.replications, self.sampling.looks)
        return tuple(Truth(replication, seen, is_outlier) for replication, seen in pairs)

    def unfinished(self) -> Iterator[Unfinished]:
        """Counts are exact in single precision, which halves what their forecasts take."""
        curves = self._curves().astype(np.float32)
        history = self.history.curves if self.history else None
        for seen in self.sampling.looks:
            yield Unfinished(curves[:, :seen], np.arange(float(curves.shape[1])), history)

    def verdicts(self, detector: Detector, continuations: Sequence[Continuation]) -> Iterator[Verdicts]:
        sampling, curves = self.sampling, self._curves()
        times = np.arange(float(curves.shape[1]))
        for place, replication in enumerate(sampling.replications):
            rows = self._rows(place)
            for look, seen in enumerate(sampling.looks):
                random = np.random.default_rng([sampling.seed, replication, seen])
                seed = int(random.integers(2**63))
                sample = curves[rows][:, random.permutation(seen)] if sampling.shuffled else curves[rows, :seen]
                if continuations:
                    sample = completed(sample, continuations[look].ahead[rows])
                found = run_detector(np.ascontiguousarray(sample), times, sampling.at_look(seen, detector), seed)
                name = f"replication {replication} after {seen} intervals"
                yield Verdicts(name, found.score.astype(np.float32).astype(float), found.is_outlier, found.fallbacks)

    def _curves(self) -> FloatArray:
        parts = [self.departures, *([self.outliers] if self.outliers else [])]
        if self.sampling.with_revenue:
            return np.vstack([np.dstack([part.curves, part.revenue_curves]) for part in parts])
        return np.vstack([part.curves for part in parts])

    def _sizes(self) -> tuple[int, int]:
        """Return the departures of one replication, and the outliers among them."""
        count = len(self.sampling.replications)
        return len(self.departures.demand) // count, len(self.outliers.demand) // count if self.outliers else 0

    def _rows(self, place: int) -> IntArray:
        regular, outliers = self._sizes()
        first_outlier = len(self.departures.demand) + place * outliers
        return np.append(place * regular + np.arange(regular - outliers), first_outlier + np.arange(outliers))
