"""Running any detector on a sample of curves."""

from typing import Any

from numpy.typing import ArrayLike

from rmcore.arrays import FloatArray, as_curves, as_seed, as_times
from rmcore.detection.depth import detect_by_depth
from rmcore.detection.detector import Detector
from rmcore.detection.result import Detection


def detect(
    curves: ArrayLike, method: str = "depth", seed: int = 0, *, times: ArrayLike | None = None, **settings: Any
) -> Detection:
    """Find the unusual curves in a sample."""
    values = as_curves(curves, pairs=True)
    return run_detector(
        values, as_times(times, values.shape[1]), Detector.checked({"method": method, **settings}), as_seed(seed)
    )


def run_detector(curves: FloatArray, times: FloatArray, detector: Detector, seed: int) -> Detection:
    return detect_by_depth(curves, times, detector, seed)
