"""ARIMA through pmdarima, as a reference for the compiled engine."""

import warnings

import numpy as np
import pmdarima

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.arima import model_name
from rmcore.extrapolation.extrapolator import UnitRootTest
from rmcore.extrapolation.result import EngineForecasts


def forecast_with_pmdarima(curves: FloatArray, steps: int, test: UnitRootTest) -> EngineForecasts:
    forecasts, models = np.full((len(curves), steps), np.nan), [""] * len(curves)
    for row, curve in enumerate(curves):
        with warnings.catch_warnings(action="ignore"):
            try:
                fit = pmdarima.auto_arima(
                    curve, seasonal=False, test=test, information_criterion="aicc", error_action="ignore"
                )
                forecasts[row] = fit.predict(steps)
            except (ValueError, ArithmeticError, IndexError):
                # The forecast stays NaN, which the caller records as a fallback.
                continue
        models[row] = model_name(*fit.order, constant=fit.with_intercept)
    return forecasts, models
