"""Standardising the features of curves by the regular departures alone."""

import numpy as np
from scipy import special

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.detectors.pace.tuning import Tuning

_NORMAL_INTERDECILE_RANGE = 2.563


def standardised(values: FloatArray, least_variance: FloatArray | float) -> FloatArray:
    """Return (value - median) / sqrt(SD² + least_variance) in each column, with the SD from the outer deciles."""
    low, middle, high = quantiles(values, 0.1, 0.5, 0.9)
    return np.asarray((values - middle) / np.sqrt(((high - low) / _NORMAL_INTERDECILE_RANGE) ** 2 + least_variance))


def whitened(features: FloatArray, peers: BoolArray, least_variance: FloatArray, tuning: Tuning) -> FloatArray:
    """Make features, by column, feature and departure, independent and standard at each column.

    Outliers tend to be of a kind. They then lie together on one side, too near for trimming to remove, and stretch the
    scale just where it matters. So a second, shifted normal law is fitted for them by EM, and only the first is used.
    """
    masked = np.where(peers[:, None], features, np.nan)
    flat = masked.reshape(-1, peers.shape[1]).T
    centre, spread = (part.reshape(len(peers), -1, 1) for part in centre_and_spread(flat))
    count = np.maximum(peers.sum(axis=1, keepdims=True), 1)
    leeway = 1 + tuning.small_sample / count
    reach = tuning.start_within**2 * leeway[:, None] * (spread**2 + least_variance[:, None, None])

    def by_weights(weights: FloatArray) -> FloatArray:
        return _whitened_by_weights(features, weights, least_variance, tuning)

    white = by_weights(((masked - centre) ** 2 <= reach).all(axis=1).astype(float))
    outlying = peers * special.expit(((white**2).sum(axis=1) - tuning.doubtful * leeway) / 2)
    for _ in range(tuning.mixture_rounds):
        white = by_weights(peers - outlying)
        outliers = outlying.sum(axis=1, keepdims=True)
        shift = white @ outlying[:, :, None] / (outliers[:, None] + tuning.shift_prior)
        # The log odds of the shifted law are logit(share) + shift · z - |shift|² / 2.
        intercept = special.logit((outliers / count).clip(*tuning.outlier_shares)) - (shift**2).sum(axis=1) / 2
        is_shifted = special.expit((shift.transpose(0, 2, 1) @ white)[:, 0] + intercept)
        outlying = peers * np.maximum(is_shifted, (white**2).sum(axis=1) > tuning.certain * leeway)
    return by_weights(peers - outlying)


def _whitened_by_weights(
    features: FloatArray, weights: FloatArray, least_variance: FloatArray, tuning: Tuning
) -> FloatArray:
    """Return L⁻¹ (x - mean), where L L' is the weighted covariance with a ridge on its diagonal."""
    count = np.maximum(weights.sum(axis=1), 2)[:, None, None]
    centred = features - features @ weights[:, :, None] / count
    covariance = (centred * weights[:, None]) @ centred.transpose(0, 2, 1) / (count - 1)
    ridge = (least_variance[:, None, None] + tuning.covariance_ridge / count * covariance) * np.eye(features.shape[1])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance + ridge)) @ centred)
