"""pace on a sample of comparable curves, without dates."""

import numpy as np

from rmcore.arrays import FloatArray
from rmcore.detection.depth import FEWEST_CURVES
from rmcore.detection.detector import Detector
from rmcore.detection.pace.calibration import p_values
from rmcore.detection.pace.ceilings import ceilings, is_sold_out
from rmcore.detection.pace.evidence import Curves, weigh_evidence
from rmcore.detection.result import Detection


def detect_by_pace(curves: FloatArray, detector: Detector) -> Detection:
    """Score by the evidence, with the median curve as everyone's expectation and the last fifth as recent."""
    counts = curves - np.minimum(curves.min(axis=0), 0)
    columns = np.arange(counts.shape[1])
    sample = Curves(
        values=counts,
        expected=np.broadcast_to(np.median(counts, axis=0), counts.shape),
        sold_out=is_sold_out(counts, ceilings(counts, np.zeros(len(counts)))),
        clock=columns + 1.0,
        recent_from=columns - max(len(columns) // 5, 1),
    )
    evidence = weigh_evidence(sample, columns[-1:]).parts[0].sum(axis=0)
    p_value = p_values(evidence, evidence)
    if len(curves) < FEWEST_CURVES:
        note = f"With fewer than {FEWEST_CURVES} curves, pace ranks them but flags none."
        return Detection(evidence, np.zeros(len(curves), dtype=bool), p_value, (note,))
    return Detection(evidence, p_value <= detector.false_alarm_rate, p_value)
