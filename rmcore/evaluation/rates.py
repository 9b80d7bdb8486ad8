"""How well scores and flags tell outliers from regular departures (section 5.5 of the paper)."""

import numpy as np
import scipy

from rmcore.base.arrays import BoolArray, FloatArray


def classification_rates(flags: BoolArray, truth: BoolArray) -> dict[str, float]:
    """Return the true and false positive rates, the balanced classification rate and the positive likelihood ratio.

    Without a false alarm, the ratio counts half of one, to stay finite. A rate of an empty class is NaN.

    >>> classification_rates(np.array([1, 0, 1, 0, 0, 0], bool), np.array([1, 1, 0, 0, 0, 0], bool))
    {'tpr': 0.5, 'fpr': 0.25, 'bcr': 0.625, 'lr_plus': 2.0}
    """
    outliers, regular = int(truth.sum()) or np.nan, int((~truth).sum()) or np.nan
    tpr, fpr = int(flags[truth].sum()) / outliers, int(flags[~truth].sum()) / regular
    return {"tpr": tpr, "fpr": fpr, "bcr": (tpr + 1 - fpr) / 2, "lr_plus": tpr / (fpr or 0.5 / regular)}


def area_under_roc(scores: FloatArray, truth: BoolArray) -> float:
    """Return the chance that an outlier scores above a regular departure, ties counting half.

    >>> area_under_roc(np.array([3.0, 1, 1, 0]), np.array([True, True, False, False]))
    0.875
    """
    outliers, regular = int(truth.sum()), int((~truth).sum())
    if not outliers or not regular:
        return np.nan
    return float((scipy.stats.rankdata(scores)[truth].sum() - outliers * (outliers + 1) / 2) / (outliers * regular))


def caught_at(scores: FloatArray, truth: BoolArray, false_alarms: FloatArray) -> FloatArray:
    """Return the ROC curve at given rates of false alarms. Tied scores are broken at random.

    >>> caught_at(np.array([3.0, 1, 1, 0]), np.array([True, True, False, False]), np.array([0, 0.25, 0.5])).tolist()
    [0.5, 0.75, 1.0]
    """
    if truth.all() or not truth.any():
        return np.full(len(false_alarms), np.nan)
    _, level = np.unique(-scores, return_inverse=True)
    tpr, fpr = (np.append(0, np.bincount(level, side).cumsum() / side.sum()) for side in (truth, ~truth))
    return np.asarray(np.interp(false_alarms, fpr, tpr))
