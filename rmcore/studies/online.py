"""Online detection on a batch of replications.

Regular and outlier departures are drawn apart and joined only for detection. So every scenario of a market shares
its regular departures, and their extrapolations, which are most of the work.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rmcore.arrays import BoolArray, FloatArray
from rmcore.detection.dispatch import as_counts, run_detector
from rmcore.extrapolation.batch import Extended
from rmcore.simulation.selling import Simulation
from rmcore.studies.study import StudyDetector


@dataclass(frozen=True, eq=False)
class Detections:
    """By replication, look and departure. The true outliers come last."""

    scores: NDArray[np.float32]
    flags: BoolArray
    outliers: int
    noted: BoolArray
    """By replication and look: whether the detector took a fallback."""


@dataclass(frozen=True)
class Sampling:
    seed: int
    replications: tuple[int, ...]
    looks: tuple[int, ...]


def detect_at_each_look(
    regular: Simulation | Extended, outliers: Simulation | Extended, detector: StudyDetector, sampling: Sampling
) -> Detections:
    """In each replication, outliers take the place of the last regular departures."""
    count, looks = len(sampling.replications), sampling.looks
    scores, flags, noted = [], [], []
    for place, seen in enumerate(looks):
        usual, unusual = (_by_replication(_seen(part, place, seen, detector), count) for part in (regular, outliers))
        samples = np.concatenate([usual[:, : usual.shape[1] - unusual.shape[1]], unusual], axis=1)
        found = []
        for replication, sample in zip(sampling.replications, samples, strict=True):
            random = np.random.default_rng([sampling.seed, replication, seen])
            seed, times = int(random.integers(2**63)), np.arange(float(sample.shape[1]))
            if detector.shuffled:
                sample[:, :seen] = sample[:, random.permutation(seen)]
            found.append(run_detector(sample, times, detector, seed))
        scores.append([each.score for each in found])
        flags.append([each.is_outlier for each in found])
        noted.append([bool(each.notes) for each in found])
    return Detections(
        np.array(scores, np.float32).swapaxes(0, 1), np.array(flags).swapaxes(0, 1), unusual.shape[1], np.array(noted).T
    )


def _seen(part: Simulation | Extended, place: int, seen: int, detector: StudyDetector) -> FloatArray:
    if isinstance(part, Extended):
        curves = part.curves[place].astype(float)
        return as_counts(curves, curves[:, :seen])
    return (np.dstack([part.curves, part.revenue_curves]) if detector.with_revenue else part.curves)[:, :seen]


def _by_replication(values: FloatArray, count: int) -> FloatArray:
    return values.reshape(count, len(values) // count, *values.shape[1:])
