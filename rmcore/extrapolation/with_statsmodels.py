"""Simple exponential smoothing through statsmodels, as a reference for the compiled engine."""

import warnings

import numpy as np
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.baselines import continued
from rmcore.extrapolation.result import EngineForecasts
from rmcore.extrapolation.ses import model_name


def forecast_with_statsmodels(curves: FloatArray, steps: int) -> EngineForecasts:
    levels, models = np.full(len(curves), np.nan), [""] * len(curves)
    for row, pickups in enumerate(np.diff(curves)):
        with warnings.catch_warnings(action="ignore"):
            try:
                fit = SimpleExpSmoothing(pickups, initialization_method="estimated").fit()
            except (ValueError, ArithmeticError, IndexError):
                # The level stays NaN, which the caller records as a fallback.
                continue
            if np.isfinite(fit.sse):
                levels[row], models[row] = fit.forecast(1)[0], model_name(fit.params["smoothing_level"])
    return continued(curves, levels, steps), models
