"""Detectors that look at the latest checkpoint alone (appendix A.1 of the paper)."""

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.base.errors import InputError
from rmcore.base.fallbacks import Fallback, FallbackKind
from rmcore.detectors.detector import Detector
from rmcore.detectors.result import Scores

_ROBUST_Z_LIMIT = 3.5


def detect_by_percentiles(curves: FloatArray, detector: Detector) -> Scores:
    latest = curves[:, -1]
    low, high = np.quantile(latest, [(1 - detector.coverage) / 2, (1 + detector.coverage) / 2])
    return _outside(latest, low, high)


def detect_by_order_statistics(curves: FloatArray, detector: Detector) -> Scores:
    """Wilks's tolerance interval, between two order statistics."""
    latest = curves[:, -1]
    count, ordered = len(latest), np.sort(latest)
    span = int(scipy.stats.binom.ppf(detector.confidence, count, detector.coverage)) + 1
    first = (count - span + 1) // 2
    if first < 1:
        return _outside(latest, ordered[0], ordered[-1], Fallback(FallbackKind.WHOLE_RANGE, count))
    return _outside(latest, ordered[first - 1], ordered[first + span - 1])


def detect_by_poisson_interval(curves: FloatArray, detector: Detector) -> Scores:
    """Hahn and Chandra's tolerance interval: Poisson quantiles at the ends of the rate's confidence interval."""
    latest = curves[:, -1]
    if (latest < 0).any():
        raise InputError("tolerance-poisson needs counts, but some values are negative. Choose another detector.")
    doubt, tail, total = (1 - detector.confidence) / 2, (1 - detector.coverage) / 2, latest.sum()
    least = scipy.stats.chi2.ppf(doubt, 2 * total) / (2 * len(latest)) if total else 0.0
    most = scipy.stats.chi2.ppf(1 - doubt, 2 * total + 2) / (2 * len(latest))
    return _outside(latest, scipy.stats.poisson.ppf(tail, least), scipy.stats.poisson.ppf(1 - tail, most))


def detect_by_robust_z(curves: FloatArray) -> Scores:
    latest = curves[:, -1]
    distances = np.abs(latest - np.median(latest))
    spread, fallbacks = float(np.median(distances)) / 0.6745, []
    if not spread and distances.any():
        spread = 1.2533 * float(distances.mean())
        fallbacks.append(Fallback(FallbackKind.MEAN_DEVIATION))
    score = distances / (spread or 1)
    return Scores(score, score > _ROBUST_Z_LIMIT, fallbacks=tuple(fallbacks))


def _outside(latest: FloatArray, low: float, high: float, *fallbacks: Fallback) -> Scores:
    """Score by the distance from the interval's middle, in half-widths."""
    score = np.abs(latest - (low + high) / 2) / ((high - low) / 2 or 1)
    return Scores(score, (latest < low) | (latest > high), fallbacks=fallbacks)
