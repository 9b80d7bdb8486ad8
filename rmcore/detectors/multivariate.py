"""Detectors that treat a curve as a point in space (appendix A.1 of the paper)."""

import numpy as np
from scipy.spatial.distance import cdist

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import in_blocks
from rmcore.detectors.detector import Detector
from rmcore.detectors.result import Scores

_MOST_ROUNDS = 300
_ROWS_AT_ONCE = 500


def _metric(detector: Detector) -> str:
    return "euclidean" if str(detector.method).endswith("euclidean") else "cityblock"


def detect_by_distance(curves: FloatArray, detector: Detector) -> Scores:
    """Flag a curve whose mean distance to the others lies three standard deviations above the average."""
    count = len(curves)
    totals = in_blocks(lambda rows: cdist(curves[rows], curves, _metric(detector)).sum(axis=1), count, _ROWS_AT_ONCE)
    score = np.concatenate(totals) / max(count - 1, 1)
    spread = score.std(ddof=1) if count > 1 else 0.0
    return Scores(score, (score >= score.mean() + 3 * spread) & (spread > 1e-9 * score.mean()))


def detect_by_kmeans(curves: FloatArray, detector: Detector, seed: int) -> Scores:
    """Flag a curve further from its centre than halfway between the nearest and the furthest curve."""
    score, _ = cluster(curves, detector, seed)
    return Scores(score, score > (score.min() + score.max()) / 2 * (1 + 1e-9))


def cluster(curves: FloatArray, detector: Detector, seed: int) -> tuple[FloatArray, IntArray]:
    """Return each curve's distance to its centre, and its cluster. Manhattan centres are medians."""
    distinct = np.unique(curves, axis=0)
    centres = np.random.default_rng(seed).choice(distinct, min(detector.k, len(distinct)), replace=False)
    middle = np.mean if _metric(detector) == "euclidean" else np.median
    clusters = np.full(len(curves), -1)
    for _ in range(_MOST_ROUNDS):
        distances = cdist(curves, centres, _metric(detector))
        earlier, clusters = clusters, distances.argmin(axis=1)
        if (clusters == earlier).all():
            break
        for number in np.unique(clusters):
            centres[number] = middle(curves[clusters == number], axis=0)
    return distances.min(axis=1), clusters
