"""From curves to scores and flags, for real and simulated ones alike."""

from collections.abc import Sequence

from rmcore.detectors.detector import Detector
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.scoring.comparison import Comparable, detect
from rmcore.scoring.verdicts import Detections
from tasks.stage import stage


@stage
def detect_outliers(curves: Comparable, forecasts: Sequence[Forecasts], detector: Detector) -> Detections:
    """Compare each curve with those like it."""
    return detect(curves, forecasts, detector)
