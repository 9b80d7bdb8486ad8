"""Standardising the features of curves by the regular departures alone."""

import numpy as np
from scipy import special

from rmcore.arrays import BoolArray, FloatArray
from rmcore.robust import centre_and_spread

_ROUNDS = 6
_DOUBTFUL, _FAR = 7.0, 14.0
_OUTLIER_SHARES = 0.01, 0.1


def whitened(features: FloatArray, peers: BoolArray, floor: FloatArray) -> FloatArray:
    """Make features, by stop, feature and departure, independent and standard at each stop.

    Outliers tend to be of a kind. They then lie together on one side, too near for trimming to remove, and stretch the
    scale just where it matters. So a second, shifted normal law is fitted for them by EM, and only the first is used.
    """
    masked = np.where(peers[:, None], features, np.nan)
    flat = masked.reshape(-1, peers.shape[1]).T
    centre, spread = (part.reshape(len(peers), -1, 1) for part in centre_and_spread(flat))
    count = np.maximum(peers.sum(axis=1, keepdims=True), 1)
    # With few departures, setting some aside would find structure in noise.
    leeway = 1 + 40 / count
    near = ((masked - centre) ** 2 <= 9 * leeway[:, None] * (spread**2 + floor[:, None, None])).all(axis=1)
    white = _by_weights(features, near.astype(float), floor)
    odd = peers * special.expit(((white**2).sum(axis=1) - _DOUBTFUL * leeway) / 2)
    for _ in range(_ROUNDS):
        white = _by_weights(features, peers - odd, floor)
        size = odd.sum(axis=1, keepdims=True)
        shift = white @ odd[:, :, None] / (size[:, None] + 3)
        prior = special.logit((size / count).clip(*_OUTLIER_SHARES)) - (shift**2).sum(axis=1) / 2
        shifted = special.expit((shift.transpose(0, 2, 1) @ white)[:, 0] + prior)
        odd = peers * np.maximum(shifted, (white**2).sum(axis=1) > _FAR * leeway)
    return _by_weights(features, peers - odd, floor)


def _by_weights(features: FloatArray, weights: FloatArray, floor: FloatArray) -> FloatArray:
    count = np.maximum(weights.sum(axis=1), 2)[:, None, None]
    centred = features - features @ weights[:, :, None] / count
    covariance = (centred * weights[:, None]) @ centred.transpose(0, 2, 1) / (count - 1)
    ridge = (floor[:, None, None] + 4 / count * covariance) * np.eye(features.shape[1])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance + ridge)) @ centred)
