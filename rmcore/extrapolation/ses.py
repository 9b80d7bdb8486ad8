"""Simple exponential smoothing of bookings per interval."""

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.baselines import continued
from rmcore.extrapolation.result import EngineForecasts

_GRID = np.linspace(-1, 1, 21)
_ZOOMS = 5


def forecast_ses(curves: FloatArray, steps: int) -> EngineForecasts:
    alphas, levels, _ = fit_ses(np.diff(curves))
    return continued(curves, levels, steps), [model_name(alpha) for alpha in alphas]


def model_name(alpha: float) -> str:
    return f"SES with alpha {alpha:.2f}"


def fit_ses(series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each series' smoothing constant, final level and squared one-step error, at the least such error.

    The constant is found on a grid that closes in on the best point, for all series at once.
    """
    rows = np.arange(len(series))
    alphas, reach = np.full(len(series), 0.5), 0.5
    for _ in range(_ZOOMS):
        candidates = np.clip(alphas[:, None] + reach * _GRID, 0, 1)
        levels, errors = _smooth(series, candidates)
        best = errors.argmin(axis=1)
        alphas, reach = candidates[rows, best], reach / 10
    return alphas, levels[rows, best], errors[rows, best]


def _smooth(series: FloatArray, alphas: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Every error is linear in the starting level, so the best start comes from least squares."""
    level, memory = np.broadcast_to(series[:, :1], alphas.shape), np.ones_like(alphas)
    squares, cross, weights = np.zeros((3, *alphas.shape))
    for values in series.T:
        error = values[:, None] - level
        squares += error**2
        cross += error * memory
        weights += memory**2
        level, memory = level + alphas * error, memory * (1 - alphas)
    return level + memory * cross / weights, squares - cross**2 / weights
