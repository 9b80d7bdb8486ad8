"""IGARCH(1,1,1): bookings per interval are a constant plus noise whose variance wanders."""

import math

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import in_blocks, kernel, unliteral
from rmcore.extrapolation.baselines import continued
from rmcore.extrapolation.likelihoods import IGARCH, IGARCH_FLOOR, workspace
from rmcore.extrapolation.optimiser import minimise
from rmcore.extrapolation.result import EngineForecasts

MODEL = "IGARCH(1,1,1)"
STARTS = ((0.05, 0.05), (0.3, 0.5), (0.1, 0.95))
"""Pairs of omega and alpha to start from, because the likelihood of a short series has several peaks."""


def forecast_igarch(curves: FloatArray, steps: int) -> EngineForecasts:
    pickups = np.diff(curves)
    mean, spread = pickups.mean(axis=1), pickups.std(axis=1)
    fits = fit_igarch((pickups - mean[:, None]) / spread[:, None])
    return continued(curves, mean + spread * fits[:, 0], steps), [MODEL] * len(curves)


def fit_igarch(standardised: FloatArray) -> FloatArray:
    """Return the mean, omega and alpha of highest likelihood for each series. Beta is 1 - alpha."""
    return np.concatenate(in_blocks(lambda block: _fit_each(standardised[block]), len(standardised), 64))


@kernel
def _fit_each(batch: FloatArray) -> FloatArray:
    fits = np.empty((len(batch), 3))
    point, scale, work, no_lags = np.empty(3), np.ones(3), workspace(unliteral(0)), unliteral(0)
    for row in range(len(batch)):
        best, fits[row, 0] = np.inf, np.nan
        for omega, alpha in STARTS:
            point[0], point[1], point[2] = 0.0, math.sqrt(omega), math.asin(math.sqrt(alpha))
            value, _ = minimise((unliteral(IGARCH), batch[row], no_lags, no_lags, work, scale), point)
            if value < best:
                best = value
                fits[row, 0], fits[row, 1] = point[0], IGARCH_FLOOR + point[1] * point[1]
                fits[row, 2] = math.sin(point[2]) ** 2
    return fits
