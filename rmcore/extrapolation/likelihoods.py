"""The objectives that the compiled engines minimise: each a negative log-likelihood per observation.

An ARMA point holds the p autoregressive and q moving-average parameters, then the mean if there is one. The functions
keep their intermediate vectors in the rows of `work`, because they run millions of times and must not allocate.
"""

import math

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import kernel

CONDITIONAL, EXACT, IGARCH = range(3)
PHI, STATE, _GAIN, _CHANGE, _PURE, _GAMMA, _ERRORS = range(7)
IGARCH_FLOOR = 1e-4
"""The least constant of IGARCH, as a share of the variance. At zero, equal steps would have infinite likelihood."""


@kernel
def workspace(length: int) -> FloatArray:
    return np.zeros((_ERRORS + 1, length + 16))


@kernel
def objective(kind: int, point: FloatArray, series: FloatArray, p: int, q: int, work: FloatArray) -> float:
    """Numba cannot cache a function that takes another as an argument, so objectives go by number."""
    if kind == EXACT:
        return _exact(point, series, p, q, work)
    if kind == CONDITIONAL:
        return _conditional(point, series, p, q, work)
    return _igarch(point, series)


@kernel
def _conditional(point: FloatArray, series: FloatArray, p: int, q: int, work: FloatArray) -> float:
    """The sum of squares given the first p values, with errors before them taken as zero."""
    mean = point[p + q] if len(point) > p + q else 0.0
    squares = 0.0
    for t in range(p, len(series)):
        error = series[t] - mean
        for lag in range(p):
            error -= point[lag] * (series[t - 1 - lag] - mean)
        for lag in range(min(q, t - p)):
            error -= point[p + lag] * work[_ERRORS, t - 1 - lag]
        work[_ERRORS, t] = error
        squares += error * error
    return 0.5 * math.log(squares / (len(series) - p))


@kernel
def _exact(point: FloatArray, series: FloatArray, p: int, q: int, work: FloatArray) -> float:
    """The exact Gaussian likelihood, with the variance concentrated out. The autoregression is in its free form.

    This is the Kalman filter in the form of Morf, Sidhu and Kailath (1974), which carries two vectors in place of a
    matrix. It leaves the coefficients in row PHI, and the predicted state in row STATE.
    """
    size = max(p, q)
    _autocovariances(point, p, q, work)
    for i in range(size + 1):
        gain = work[_GAMMA, i + 1] if i < size else 0.0
        for j in range(min(i, p) if i < size else 0):
            gain -= work[PHI, j] * work[_GAMMA, i - j]
        work[_GAIN, i] = work[_CHANGE, i] = gain
        work[STATE, i] = 0.0
    mean = point[p + q] if len(point) > p + q else 0.0
    variance, squares, determinant = work[_GAMMA, 0], 0.0, 1.0
    for t in range(len(series)):
        predicted, lead = work[STATE, 0], work[_CHANGE, 0]
        error, precision = series[t] - mean - predicted, 1 / variance
        squares += error * error * precision
        determinant *= variance
        for i in range(size):
            gain = work[_GAIN, i]
            moved = work[PHI, i] * lead + work[_CHANGE, i + 1]
            work[STATE, i] = work[PHI, i] * predicted + work[STATE, i + 1] + gain * error * precision
            work[_GAIN, i] = gain - moved * lead * precision
            work[_CHANGE, i] = moved - gain * lead * precision
        variance -= lead * lead * precision
    return 0.5 * (math.log(squares / len(series)) + math.log(determinant) / len(series))


@kernel
def _autocovariances(point: FloatArray, p: int, q: int, work: FloatArray) -> None:
    """Run Durbin-Levinson for the autoregression and its autocorrelations, then apply the moving average."""
    size = max(p, q)
    unexplained = work[_PURE, 0] = 1.0
    for k in range(size + q + 1):
        correlation = 0.0
        for j in range(min(k, p)):
            correlation += work[PHI, j] * work[_PURE, k - j]
        partial = math.tanh(point[k]) if k < p else 0.0
        work[_PURE, k + 1] = correlation + partial * unexplained
        unexplained *= 1 - partial * partial
        for j in range((k + 1) // 2 if k < p else 0):
            one, other = work[PHI, j], work[PHI, k - 1 - j]
            work[PHI, j], work[PHI, k - 1 - j] = one - partial * other, other - partial * one
        work[PHI, k] = partial
    for lag in range(size + 1):
        work[_GAMMA, lag] = 0.0
    for shift in range(q + 1):
        weight = point[p + shift - 1] if shift else 1.0
        for j in range(q - shift):
            weight += point[p + j] * point[p + j + shift]
        weight /= unexplained if shift else 2 * unexplained
        for lag in range(size + 1):
            work[_GAMMA, lag] += weight * (work[_PURE, lag + shift] + work[_PURE, abs(lag - shift)])


@kernel
def _igarch(point: FloatArray, series: FloatArray) -> float:
    """IGARCH(1,1) on a standardised series. The point is the mean, and free forms of omega and alpha."""
    omega, alpha = IGARCH_FLOOR + point[1] * point[1], math.sin(point[2]) ** 2
    variance, total = omega + 1.0, 0.0
    for t in range(len(series)):
        square = (series[t] - point[0]) * (series[t] - point[0])
        total += math.log(variance) + square / variance
        variance = omega + alpha * square + (1 - alpha) * variance
    return 0.5 * total / len(series)
