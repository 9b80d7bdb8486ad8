"""Running any detector on a sample of curves."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmcore.arrays import FloatArray, as_curves, as_seed, as_times, as_whole
from rmcore.detection import multivariate, univariate
from rmcore.detection.depth import detect_by_depth
from rmcore.detection.detector import Detector
from rmcore.detection.pace.sample import detect_by_pace
from rmcore.detection.result import Detection
from rmcore.errors import InputError
from rmcore.extrapolation.dispatch import LONGEST_HORIZON, as_history, fallback_notes, run_extrapolator

_UNIVARIATE = {
    "percentile": univariate.detect_by_percentiles,
    "tolerance-nonparametric": univariate.detect_by_order_statistics,
    "tolerance-poisson": univariate.detect_by_poisson_interval,
    "robust-z": univariate.detect_by_robust_z,
}


def detect(
    curves: ArrayLike,
    method: str = "depth",
    extrapolation: str | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
    history: ArrayLike | None = None,
    **settings: Any,
) -> Detection:
    """Find the unusual curves in a sample of comparable departures.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints), cumulative, earliest checkpoint first. "depth" also takes two measures, in
        the shape (departures, checkpoints, 2).
    method
        The detector.
    extrapolation, horizon
        Extend the curves to `horizon` checkpoints first, as `extrapolate` does.
    seed
        The same seed gives the same result, on any number of threads.
    times
        The time of each checkpoint, up to the horizon if there is an extrapolation; evenly spaced by default.
    history
        Finished curves, for the extrapolation "pickup".
    **settings
        The detector's own settings, such as ``percentile`` for "depth" or ``k`` for k-means.

    Examples
    --------
    >>> detect([[1, 9], [2, 11], [1, 10], [2, 12], [9, 40]], "robust-z").is_outlier.tolist()
    [False, False, False, False, True]
    """
    detector = Detector.checked({"method": method, "extrapolation": extrapolation, **settings})
    values = as_curves(curves, pairs=method == "depth" and extrapolation is None)
    if extrapolation is not None and horizon is None:
        raise InputError("An extrapolation needs a horizon: the number of checkpoints of a finished curve.")
    length = (
        values.shape[1] if extrapolation is None else as_whole(horizon, "horizon", values.shape[1], LONGEST_HORIZON)
    )
    return extend_and_detect(values, as_times(times, length), detector, as_seed(seed), as_history(history, length))


def extend_and_detect(
    curves: FloatArray, times: FloatArray, detector: Detector, seed: int, history: FloatArray | None = None
) -> Detection:
    if detector.extrapolator is None:
        return run_detector(curves, times[: curves.shape[1]], detector, seed)
    extended = run_extrapolator(curves, times, detector.extrapolator, history)
    found = run_detector(as_counts(extended.curves, curves), times, detector, seed)
    return replace(found, notes=found.notes + fallback_notes(extended))


def as_counts(extended: FloatArray, observed: FloatArray) -> FloatArray:
    """Round the forecasts of whole counts up, as the paper's authors do."""
    return np.ceil(extended.round(6)) if (observed % 1 == 0).all() else extended


def run_detector(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Detection:
    """Run a detector on curves as they are, already extended if they are to be."""
    if detector.method in _UNIVARIATE:
        return _UNIVARIATE[detector.method](curves[:, -1], detector)
    if detector.method.startswith("distance"):
        return multivariate.detect_by_distance(curves, detector)
    if detector.method.startswith("kmeans"):
        return multivariate.detect_by_kmeans(curves, detector, seed)
    if detector.method == "pace":
        return detect_by_pace(curves, detector)
    return detect_by_depth(curves, times, detector, seed)
