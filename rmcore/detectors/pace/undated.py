"""pace on a sample of comparable curves, without dates."""

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.fallbacks import Fallback, FallbackKind
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.calibration import p_values
from rmcore.detectors.pace.capacity import capacities, is_sold_out
from rmcore.detectors.pace.evidence import weigh_evidence
from rmcore.detectors.pace.residuals import PaceCurves, fit_scatter, relative_sizes, usual_counts
from rmcore.detectors.pace.tuning import TUNING, Tuning
from rmcore.detectors.result import FEWEST_CURVES, Scores


def detect_by_pace(curves: FloatArray, detector: Detector, tuning: Tuning = TUNING) -> Scores:
    """Score by the evidence, with the median curve as everyone's expectation."""
    counts = curves - np.minimum(curves.min(axis=0), 0)
    expected = np.broadcast_to(np.median(counts, axis=0), counts.shape)
    columns, usual = np.arange(counts.shape[1]), usual_counts(expected)
    sample = PaceCurves(
        values=counts,
        expected=expected,
        usual=usual,
        scatter=fit_scatter(counts, expected, usual, relative_sizes(expected, usual, tuning), tuning),
        sold_out=is_sold_out(counts, capacities(counts, np.zeros(len(counts)), tuning), tuning),
        checkpoint_number=columns + 1.0,
        recent_from=columns - max(len(columns) // tuning.recent_part, 1),
    )
    (score,) = weigh_evidence(sample, columns[-1:], tuning).total
    p_value = p_values(score, score, tuning)
    if len(curves) < FEWEST_CURVES:
        too_few = Fallback(FallbackKind.TOO_FEW_TO_FLAG, FEWEST_CURVES, method="pace")
        return Scores(score, np.zeros(len(curves), dtype=bool), p_value, (too_few,))
    return Scores(score, p_value <= detector.false_alarm_rate, p_value)
