"""The paper's recipe for real curves: remove weekday and horizon effects, then run a detector on what is left."""

import numpy as np

from rmcore.arrays import BoolArray, FloatArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.detection.depth import FEWEST_CURVES
from rmcore.detection.detector import Detector
from rmcore.detection.dispatch import extend_and_detect
from rmcore.detection.halfspace import time_weights
from rmcore.detection.regression import design_matrix, fit_curves
from rmcore.detection.result import Detection
from rmcore.detection.scoring import Scoring
from rmcore.detection.verdicts import Verdicts, amount, too_few, when
from rmcore.robust import quantiles

_SAMPLES = 1000
_FEWEST_SAMPLES = 40
_PEERS_TO_EXTRAPOLATE = 200


def judge_homogenised(curves: LegCurves, targets: IntArray, shortened: BoolArray, scoring: Scoring) -> Verdicts:
    """Compare each target with all the departures that have reached its day, up to that day."""
    times = -curves.days.astype(float)
    fitted = fit_curves(curves.filled, times, design_matrix(curves.weekdays, shortened), scoring.penalty)
    # Rounding keeps equal residuals tied.
    residuals = (curves.filled - fitted).round(6)
    verdicts = Verdicts.unscored(len(targets), len(times), "")
    _set_bands(verdicts, fitted[targets], residuals)
    first = np.argmax(~np.isnan(residuals), axis=1)
    stops = curves.latest[targets]
    for stop in np.unique(stops):
        asked = np.flatnonzero(stops == stop)
        peers = np.flatnonzero(~np.isnan(residuals[:, stop]))
        if len(peers) < FEWEST_CURVES:
            for at in asked:
                verdicts.remark[at] = too_few(len(peers), curves.days[stop], FEWEST_CURVES)
            continue
        if scoring.extrapolation and len(curves.checkpoints) < len(times):
            # With daily data, every peer is extrapolated anew for each day asked about.
            peers = np.union1d(peers[-_PEERS_TO_EXTRAPOLATE:], targets[asked])
        columns = np.append(curves.checkpoints[curves.checkpoints < stop], stop)
        # Before its first count, a curve is taken to stand where it then stood.
        sample = residuals[peers[:, None], np.maximum(columns, first[peers, None])]
        # Each day asked about needs a bootstrap of its own, so they share the paper's 1,000 samples.
        samples = max(_FEWEST_SAMPLES, _SAMPLES * len(asked) // len(targets))
        found = _detect(sample, columns, curves, fitted, residuals, scoring.detector(samples), scoring.seed)
        verdicts.notes.extend(found.notes)
        places = np.searchsorted(peers, targets[asked])
        verdicts.score[asked], verdicts.is_alert[asked] = found.score[places], found.is_outlier[places]
        if found.p_value is not None:
            verdicts.p_value[asked] = found.p_value[places]
            # With few checkpoints, repeated removal reaches curves that are not rare enough to be worth an alert.
            verdicts.is_alert[asked] &= found.p_value[places] <= 2 * scoring.rate
        gaps = sample[places] - np.median(sample, axis=0)
        verdicts.is_high[asked] = (gaps * time_weights(times[columns])).sum(axis=1) >= 0
        for at, gap in zip(asked, gaps, strict=True):
            if verdicts.is_alert[at]:
                verdicts.remark[at] = _furthest(gap, curves.days[columns], high=verdicts.is_high[at])
    return verdicts


def _detect(
    sample: FloatArray,
    columns: IntArray,
    curves: LegCurves,
    fitted: FloatArray,
    residuals: FloatArray,
    detector: Detector,
    seed: int,
) -> Detection:
    if detector.method == "tolerance-poisson":
        sample = np.maximum(sample + fitted[:, columns].mean(axis=0), 0).round()
    horizon = np.append(columns, curves.checkpoints[curves.checkpoints > columns[-1]])
    finished = residuals[:, horizon][~np.isnan(residuals[:, horizon]).any(axis=1)]
    times = -curves.days[horizon].astype(float)
    return extend_and_detect(sample, times, detector, seed, finished if len(finished) else None)


def _set_bands(verdicts: Verdicts, fitted: FloatArray, residuals: FloatArray) -> None:
    seen = ~np.isnan(residuals).all(axis=0)
    levels = quantiles(residuals[:, seen], 0.05, 0.5, 0.95)
    for band, quantile in zip((verdicts.low, verdicts.expected, verdicts.high), levels, strict=True):
        band[:, seen] = np.maximum(fitted[:, seen] + quantile, 0)


def _furthest(gaps: FloatArray, days: IntArray, *, high: bool) -> str:
    at = int(np.argmax(gaps if high else -gaps))
    if at == len(gaps) - 1:
        return ""
    return f"furthest out {when(days[at])}, {amount(abs(gaps[at]))} {'above' if high else 'below'} expected"
