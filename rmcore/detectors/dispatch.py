"""Running any detector on a sample of curves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.base.errors import InputError
from rmcore.base.fallbacks import Fallback, FallbackKind
from rmcore.base.user_functions import UserFunction, taken_by
from rmcore.detectors import multivariate, univariate
from rmcore.detectors.depth import detect_by_depth
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.undated import detect_by_pace
from rmcore.detectors.result import Detection, Scores
from rmcore.extrapolation.forecasts import Continuation, completed

DETECTORS: dict[str, Callable[..., Scores]] = {
    "percentile": univariate.detect_by_percentiles,
    "tolerance-nonparametric": univariate.detect_by_order_statistics,
    "tolerance-poisson": univariate.detect_by_poisson_interval,
    "robust-z": univariate.detect_by_robust_z,
    "distance-euclidean": multivariate.detect_by_distance,
    "distance-manhattan": multivariate.detect_by_distance,
    "kmeans-euclidean": multivariate.detect_by_kmeans,
    "kmeans-manhattan": multivariate.detect_by_kmeans,
    "depth": detect_by_depth,
    "pace": detect_by_pace,
}
"""Each takes the curves, and `times` and `seed` if it names them, as a user's does. Ours may name `detector` too."""


def run_detector(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Scores:
    """Run a detector on curves as they are. `times` may run on beyond them."""
    method, offered = detector.method, {"times": times[: curves.shape[1]], "seed": seed}
    if isinstance(method, UserFunction):
        # scikit-learn takes no seed above 32 bits.
        scores = _as_scores(method, method.call("detector", curves, **offered | {"seed": seed % 2**32}), len(curves))
    elif method in DETECTORS:
        scores = DETECTORS[method](curves, **taken_by(DETECTORS[method], offered | {"detector": detector}))
    else:
        raise InputError(f"{method} needs the legs and dates of a booking table. Use depth for a sample of curves.")
    if detector.share is None:
        return scores
    # A sample too small to hold that share can still flag its highest curve, by the detector's own rule.
    as_high = scipy.stats.rankdata(-scores.score, "max")
    return replace(scores, is_outlier=(as_high <= detector.share * len(curves)) | (scores.is_outlier & (as_high == 1)))


def _as_scores(method: UserFunction, found: Any, count: int) -> Scores:
    """Bare scores are flagged where they lie 3.5 robust standard deviations above their median.

    Booleans are flags already.
    """

    def checked(values: Any, what: str) -> FloatArray:
        return method.numbers("detector", values, (count,), f"{what} for each curve")

    if not isinstance(found, Detection):
        score = checked(found, "a score")
        if np.asarray(found).dtype == bool:
            return Scores(score, score > 0)
        far_out = univariate.detect_by_robust_z(score[:, None])
        return Scores(score, far_out.is_outlier & (score > np.median(score)), fallbacks=far_out.fallbacks)
    p_value = None if found.p_value is None else checked(found.p_value, "a p_value")
    notes = tuple(Fallback(FallbackKind.USERS_NOTE, cause=str(note)) for note in found.notes)
    return Scores(checked(found.score, "a score"), checked(found.is_outlier, "an is_outlier") > 0, p_value, notes)


def run_on_continued(
    curves: FloatArray, continuation: Continuation | None, times: FloatArray, detector: Detector, seed: int
) -> Scores:
    """Run a detector on curves with their continuation, if they have one."""
    if continuation is None:
        return run_detector(curves, times, detector, seed)
    scores = run_detector(completed(curves, continuation.ahead), times, detector, seed)
    return replace(scores, fallbacks=scores.fallbacks + continuation.fallbacks)
