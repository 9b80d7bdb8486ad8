"""Choosing how often to difference each curve, by unit-root tests at the 5% level."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.extrapolation.extrapolator import UnitRootTest

_MOST_DIFFERENCES = 2
_KPSS_CRITICAL = 0.463
# Fuller (1976), with a constant: the critical value for fewer differences than each size.
_ADF_CRITICAL = ((25, -3.00), (50, -2.93), (100, -2.89), (250, -2.88), (500, -2.87), (np.inf, -2.86))
_ADF_SHORTEST = 6


def differences_needed(curves: FloatArray, test: UnitRootTest) -> IntArray:
    """Difference until the test finds stationarity, twice at most. KPSS stands in where ADF has too few points."""
    needed = np.zeros(len(curves), dtype=np.int64)
    for taken in range(min(_MOST_DIFFERENCES, curves.shape[1] - 1)):
        series = np.diff(curves, taken)
        if test == "adf" and series.shape[1] >= _ADF_SHORTEST:
            critical = next(value for size, value in _ADF_CRITICAL if series.shape[1] - 1 < size)
            wanders = ~(dickey_fuller_statistic(series) < critical)
        else:
            wanders = kpss_statistic(series) > _KPSS_CRITICAL
        needed += (needed == taken) & wanders & ~is_constant(series)
    return needed


def is_constant(series: FloatArray) -> BoolArray:
    return np.asarray(np.ptp(series, axis=1) <= 1e-9 * np.abs(series).max(axis=1))


def kpss_statistic(series: FloatArray) -> FloatArray:
    """Return the KPSS statistic of level stationarity, with Bartlett weights over 3 sqrt(n) / 13 lags."""
    length = series.shape[1]
    lags = int(3 * np.sqrt(length) / 13)
    centred = series - series.mean(axis=1, keepdims=True)
    long_run = (centred**2).sum(axis=1)
    for lag in range(1, lags + 1):
        long_run += 2 * (1 - lag / (lags + 1)) * (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray((centred.cumsum(axis=1) ** 2).sum(axis=1) / (length * long_run))


def dickey_fuller_statistic(series: FloatArray) -> FloatArray:
    """Return the t-statistic of the level, in a regression of each change on it, a constant and the change before."""
    changes = np.diff(series)
    change, level, before = (
        part - part.mean(axis=1, keepdims=True) for part in (changes[:, 1:], series[:, 1:-1], changes[:, :-1])
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        for part in (change, level):
            part -= np.nan_to_num((part * before).sum(axis=1) / (before**2).sum(axis=1))[:, None] * before
        spread = (level**2).sum(axis=1)
        slope = (change * level).sum(axis=1) / spread
        noise = ((change - slope[:, None] * level) ** 2).sum(axis=1) / (change.shape[1] - 3)
        return np.asarray(slope / np.sqrt(noise / spread))
