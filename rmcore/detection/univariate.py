"""Detectors that look at the latest checkpoint alone (appendix A.1 of the paper)."""

import numpy as np
from scipy import stats

from rmcore.arrays import FloatArray
from rmcore.detection.detector import Detector
from rmcore.detection.result import Detection
from rmcore.errors import InputError

_ROBUST_Z_LIMIT = 3.5


def detect_by_percentiles(latest: FloatArray, detector: Detector) -> Detection:
    low, high = np.quantile(latest, [(1 - detector.coverage) / 2, (1 + detector.coverage) / 2])
    return _outside(latest, low, high)


def detect_by_order_statistics(latest: FloatArray, detector: Detector) -> Detection:
    """Wilks's tolerance interval, between two order statistics."""
    count, ordered = len(latest), np.sort(latest)
    span = int(stats.binom.ppf(detector.confidence, count, detector.coverage)) + 1
    first = (count - span + 1) // 2
    if first < 1:
        note = (
            f"{count} curves are too few for this tolerance interval, so their whole range is used and none is flagged."
        )
        return _outside(latest, ordered[0], ordered[-1], note)
    return _outside(latest, ordered[first - 1], ordered[first + span - 1])


def detect_by_poisson_interval(latest: FloatArray, detector: Detector) -> Detection:
    """Hahn and Chandra's tolerance interval: Poisson quantiles at the ends of the rate's confidence interval."""
    if (latest < 0).any():
        raise InputError("tolerance-poisson needs counts, but some values are negative. Choose another detector.")
    doubt, tail, total = (1 - detector.confidence) / 2, (1 - detector.coverage) / 2, latest.sum()
    least = stats.chi2.ppf(doubt, 2 * total) / (2 * len(latest)) if total else 0.0
    most = stats.chi2.ppf(1 - doubt, 2 * total + 2) / (2 * len(latest))
    return _outside(latest, stats.poisson.ppf(tail, least), stats.poisson.ppf(1 - tail, most))


def detect_by_robust_z(latest: FloatArray, _: Detector) -> Detection:
    distances = np.abs(latest - np.median(latest))
    spread, notes = float(np.median(distances)) / 0.6745, []
    if not spread and distances.any():
        spread = 1.2533 * float(distances.mean())
        notes.append("More than half of the values are equal, so the mean absolute deviation stands in for the median.")
    score = distances / (spread or 1)
    return Detection(score, score > _ROBUST_Z_LIMIT, notes=tuple(notes))


def _outside(latest: FloatArray, low: float, high: float, *notes: str) -> Detection:
    """Score by the distance from the interval's middle, in half-widths."""
    score = np.abs(latest - (low + high) / 2) / ((high - low) / 2 or 1)
    return Detection(score, (latest < low) | (latest > high), notes=notes)
