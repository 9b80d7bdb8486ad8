"""Running any detector on a sample of curves."""

from dataclasses import replace

import scipy

from rmcore.base.arrays import FloatArray
from rmcore.base.errors import InputError
from rmcore.detectors import multivariate, univariate
from rmcore.detectors.depth import detect_by_depth
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.undated import detect_by_pace
from rmcore.detectors.result import Scores
from rmcore.extrapolation.forecasts import Continuation, completed

_UNIVARIATE = {
    "percentile": univariate.detect_by_percentiles,
    "tolerance-nonparametric": univariate.detect_by_order_statistics,
    "tolerance-poisson": univariate.detect_by_poisson_interval,
    "robust-z": univariate.detect_by_robust_z,
}


def run_detector(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Scores:
    """Run a detector on curves as they are. `times` may run on beyond them."""
    scores = _by_its_own_rule(curves, times, detector, seed)
    if detector.share is None:
        return scores
    # A sample too small to hold that share can still flag its highest curve, by the detector's own rule.
    as_high = scipy.stats.rankdata(-scores.score, "max")
    return replace(scores, is_outlier=(as_high <= detector.share * len(curves)) | (scores.is_outlier & (as_high == 1)))


def _by_its_own_rule(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Scores:
    if detector.method in _UNIVARIATE:
        return _UNIVARIATE[detector.method](curves[:, -1], detector)
    if detector.method.startswith("distance"):
        return multivariate.detect_by_distance(curves, detector)
    if detector.method.startswith("kmeans"):
        return multivariate.detect_by_kmeans(curves, detector, seed)
    if detector.method == "network-depth":
        raise InputError("network-depth needs the legs and dates of a booking table. Use depth for a sample of curves.")
    if detector.method == "pace":
        return detect_by_pace(curves, detector)
    return detect_by_depth(curves, times[: curves.shape[1]], detector, seed)


def run_on_continued(
    curves: FloatArray, continuation: Continuation | None, times: FloatArray, detector: Detector, seed: int
) -> Scores:
    """Run a detector on curves with their continuation, if they have one."""
    if continuation is None:
        return run_detector(curves, times, detector, seed)
    scores = run_detector(completed(curves, continuation.ahead), times, detector, seed)
    return replace(scores, fallbacks=scores.fallbacks + continuation.fallbacks)
