"""IGARCH through arch, as a reference for the compiled engine. It lacks IGARCH with a constant, so we add it."""

import warnings
from typing import Any

import numpy as np
from arch.univariate import GARCH, ConstantMean

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.baselines import continued
from rmcore.extrapolation.igarch import MODEL, STARTS
from rmcore.extrapolation.likelihoods import IGARCH_FLOOR
from rmcore.extrapolation.result import EngineForecasts


class IntegratedGarch(GARCH):
    """GARCH(1,1) on a standardised series, constrained to alpha + beta = 1."""

    def backcast(self, resids: Any) -> float:
        return 1.0

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        return [(IGARCH_FLOOR, 10.0), (0.0, 1.0), (0.0, 1.0)]

    def constraints(self) -> tuple[Any, Any]:
        # arch takes only inequalities, so the equality is a pair of them.
        return np.array([[0.0, 1, 1], [0, -1, -1]]), np.array([1 - 1e-9, -1 - 1e-9])

    def variance_bounds(self, resids: Any, power: float = 2.0) -> Any:
        return np.tile([1e-12, 1e12], (len(resids), 1))


def forecast_with_arch(curves: FloatArray, steps: int) -> EngineForecasts:
    """The series is standardised first: on badly scaled data, arch can return its starting values as converged."""
    pickups = np.diff(curves)
    mean, spread = pickups.mean(axis=1), pickups.std(axis=1)
    shifts = np.array([_fitted_mean(series) for series in (pickups - mean[:, None]) / spread[:, None]])
    return continued(curves, mean + spread * shifts, steps), [MODEL] * len(curves)


def _fitted_mean(series: FloatArray) -> float:
    if not np.isfinite(series).all():
        return np.nan
    model = ConstantMean(series, volatility=IntegratedGarch(), rescale=False)
    with warnings.catch_warnings(action="ignore"):
        starts = [np.array([0, omega, alpha, 1 - alpha]) for omega, alpha in STARTS]
        fits = [model.fit(starting_values=start, disp="off", show_warning=False, tol=1e-9) for start in starts]
    converged = [fit for fit in fits if fit.convergence_flag == 0]
    return float(max(converged, key=lambda fit: fit.loglikelihood).params.iloc[0]) if converged else np.nan
