"""The paper's detector: low functional depth, against a bootstrap threshold, with repeated removal."""

import math
import threading

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.fallbacks import Fallback, FallbackKind
from rmcore.detectors.bootstrap import bootstrap_depths
from rmcore.detectors.detector import Detector
from rmcore.detectors.halfspace import depth_of, time_weights
from rmcore.detectors.result import FEWEST_CURVES, Scores

SAMPLES = 1000
_SAMPLES_FOR_PAIRS = 20
_MOST_ROUNDS = 50
_MOST_REMOVED = 0.16
_ROUNDING = 1e-12


def detect_by_depth(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Scores:
    """Score curves by one minus their depth. The p-value is the share of bootstrap curves that are no deeper."""
    spans = time_weights(times, detector.alpha)
    depth = depth_of(curves, spans, detector.alpha)
    nobody = np.zeros(len(curves), dtype=bool)
    if (curves == curves[0]).all():
        return Scores(1 - depth, nobody, np.ones(len(curves)))
    if len(curves) < FEWEST_CURVES:
        too_few = Fallback(FallbackKind.TOO_FEW_TO_FLAG, FEWEST_CURVES, method="depth")
        return Scores(1 - depth, nobody, (depth[:, None] >= depth).mean(axis=1), (too_few,))
    levels, level_of = np.unique(depth, return_inverse=True)
    no_deeper = np.zeros(len(levels), dtype=np.int64)
    counting = threading.Lock()

    def summarise(depths: FloatArray) -> FloatArray:
        counts = np.searchsorted(np.sort(depths, axis=None), levels + _ROUNDING)
        with counting:
            no_deeper[:] += counts
        return _percentile_of_sorted(depths, detector.percentile)

    samples = detector.samples or (SAMPLES if curves.ndim == 2 else _SAMPLES_FOR_PAIRS)
    cutoffs = bootstrap_depths(
        curves, depth, spans, summarise, samples=samples, gamma=detector.gamma, alpha=detector.alpha, seed=seed
    )
    threshold = float(np.median(np.concatenate(cutoffs)))
    p_value = (no_deeper[level_of] + 1) / (samples * len(curves) + 1)
    removed = _remove_repeatedly(curves, depth, spans, detector.alpha, threshold)
    if removed.mean() > _MOST_REMOVED + 2 * detector.percentile / 100:
        # Curves that hardly cross always have an outermost one, so removal would peel the sample like an onion.
        unsettled = Fallback(FallbackKind.REMOVAL_UNSETTLED)
        return Scores(1 - depth, (depth <= threshold + _ROUNDING) & removed, p_value, (unsettled,), threshold)
    return Scores(1 - depth, removed, p_value, threshold=threshold)


def _percentile_of_sorted(rows: FloatArray, percentile: float) -> FloatArray:
    """
    >>> _percentile_of_sorted(np.array([[0.0, 10, 30]]), 75).tolist()
    [20.0]
    """
    place = percentile / 100 * (rows.shape[1] - 1)
    below, above = rows[:, math.floor(place)], rows[:, math.ceil(place)]
    return np.asarray(below + (above - below) * (place % 1))


def _remove_repeatedly(
    curves: FloatArray, depth: FloatArray, spans: FloatArray, alpha: float, threshold: float
) -> BoolArray:
    """Outliers can hide behind worse ones, so remove those at or below the threshold and measure again."""
    removed = np.zeros(len(curves), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        shallow = depth <= threshold + _ROUNDING
        if not shallow.any() or shallow.all():
            break
        removed[np.flatnonzero(~removed)[shallow]] = True
        depth = depth_of(curves[~removed], spans, alpha)
    return removed
