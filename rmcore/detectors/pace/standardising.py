"""Standardising the features of curves by the regular departures alone."""

from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.compiled import kernel, summing_kernel
from rmcore.base.robust import median_and_spread, quantiles
from rmcore.detectors.pace.tuning import Tuning

_NORMAL_INTERDECILE_RANGE = 2.563
_LARGEST_LOG_ODDS = 50.0


class _Rules(NamedTuple):
    """What the kernels need of `Tuning`."""

    start_within: float
    mixture_rounds: int
    doubtful: float
    certain: float
    outlier_shares: tuple[float, float]
    shift_prior: float
    covariance_ridge: float


def standardised(values: FloatArray, least_variance: FloatArray | float) -> FloatArray:
    """Return (value - median) / sqrt(SD² + least_variance) in each column, with the SD from the outer deciles."""
    middle, low, high = quantiles(values, 0.5, 0.1, 0.9)
    return np.asarray((values - middle) / np.sqrt(((high - low) / _NORMAL_INTERDECILE_RANGE) ** 2 + least_variance))


def whitened(features: FloatArray, peers: BoolArray, least_variance: FloatArray, tuning: Tuning) -> FloatArray:
    """Make three features, by column, feature and departure, independent and standard at each column.

    Outliers tend to be of a kind. They then lie together on one side, too near for trimming to remove, and stretch the
    scale just where it matters. So a second, shifted normal law is fitted for them by EM, and only the first is used.
    """
    leeway = 1 + tuning.small_sample / np.maximum(peers.sum(axis=1), 1)
    rules = _Rules(*(getattr(tuning, name) for name in _Rules._fields))
    return _whitened_by_column(features, np.ascontiguousarray(peers, float), least_variance, leeway, rules)


@kernel
def _whitened_by_column(
    features: FloatArray, peers: FloatArray, least_variance: FloatArray, leeway: FloatArray, rules: _Rules
) -> FloatArray:
    """The fit starts from the peers that lie near the median in all features."""
    white, of_peers = np.empty(features.shape), np.empty(peers.shape[1])
    for column in range(len(features)):
        own, is_near, least = features[column], peers[column].copy(), least_variance[column]
        for feature in range(len(own)):
            for at in range(len(of_peers)):
                of_peers[at] = own[feature, at] if peers[column, at] else np.nan
            centre, spread = median_and_spread(of_peers)
            reach = rules.start_within**2 * leeway[column] * (spread**2 + least)
            for at in range(len(of_peers)):
                is_near[at] *= (of_peers[at] - centre) ** 2 <= reach
        found = _whitened_by_mixture(own, peers[column], is_near, least, leeway[column], rules)
        for feature, at in np.ndindex(own.shape):
            white[column, feature, at] = found[feature, at]
    return white


@summing_kernel
def _whitened_by_mixture(
    features: FloatArray, peers: FloatArray, is_near: FloatArray, least_variance: float, leeway: float, rules: _Rules
) -> FloatArray:
    white = _whitened_by_weights(features, is_near, least_variance, rules.covariance_ridge)
    (a, b, c), regular = (white[0], white[1], white[2]), np.empty_like(peers)
    for at in range(len(peers)):
        distance = a[at] ** 2 + b[at] ** 2 + c[at] ** 2
        regular[at] = peers[at] / (1 + _exp((distance - rules.doubtful * leeway) / 2))
    for _ in range(rules.mixture_rounds):
        white = _whitened_by_weights(features, regular, least_variance, rules.covariance_ridge)
        a, b, c = white[0], white[1], white[2]
        count = outliers = shift_a = shift_b = shift_c = 0.0
        for at in range(len(peers)):
            outlying = peers[at] - regular[at]
            count, outliers = count + peers[at], outliers + outlying
            shift_a, shift_b, shift_c = (
                shift_a + outlying * a[at],
                shift_b + outlying * b[at],
                shift_c + outlying * c[at],
            )
        weight = outliers + rules.shift_prior
        shift_a, shift_b, shift_c = shift_a / weight, shift_b / weight, shift_c / weight
        share = min(max(outliers / max(count, 1), rules.outlier_shares[0]), rules.outlier_shares[1])
        # The log odds of the shifted law are logit(share) + shift · z - |shift|² / 2.
        intercept = np.log(share / (1 - share)) - (shift_a**2 + shift_b**2 + shift_c**2) / 2
        for at in range(len(peers)):
            odds = _exp(intercept + shift_a * a[at] + shift_b * b[at] + shift_c * c[at])
            is_certain = a[at] ** 2 + b[at] ** 2 + c[at] ** 2 > rules.certain * leeway
            regular[at] = 0.0 if is_certain else peers[at] / (1 + odds)
    return _whitened_by_weights(features, regular, least_variance, rules.covariance_ridge)


@kernel
def _exp(x: float) -> float:
    """Return exp(x / 1024) ^ 1024, by Taylor's series, to 11 digits. Unlike NumPy's, it runs on several at a time."""
    small, power = min(max(x, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS) / 1024, 1.0
    for term in range(7, 0, -1):
        power = 1 + small * (1 / term) * power
    for _ in range(10):
        power *= power
    return power


@summing_kernel
def _whitened_by_weights(features: FloatArray, weights: FloatArray, least_variance: float, ridge: float) -> FloatArray:
    """Return L⁻¹ (x - mean), where L L' is the weighted covariance with a ridge on its diagonal."""
    size, departures = features.shape
    count = 0.0
    for at in range(departures):
        count += weights[at]
    count, white = max(count, 2.0), np.empty_like(features)
    for row in range(size):
        total = 0.0
        for at in range(departures):
            total += weights[at] * features[row, at]
        for at in range(departures):
            white[row, at] = features[row, at] - total / count
    lower = np.zeros((size, size))
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for at in range(departures):
                total += weights[at] * white[row, at] * white[column, at]
            left = total / (count - 1) if column < row else total / (count - 1) * (1 + ridge / count) + least_variance
            for before in range(column):
                left -= lower[row, before] * lower[column, before]
            lower[row, column] = left / lower[column, column] if column < row else np.sqrt(left)
    for row in range(size):
        own, inverse = white[row], 1 / lower[row, row]
        for column in range(row):
            other, factor = white[column], lower[row, column]
            for at in range(departures):
                own[at] -= factor * other[at]
        for at in range(departures):
            own[at] *= inverse
    return white
