"""From the plain projection to the final one, with the weights that give the network's past the least absolute error.

    final = plain + Σ weight * predictor of what is on the books + rest * g(Σ weight * other predictor / rest)

with g(u) = u above 0, and exp(u) - 1 below. So many signs of low demand shrink the rest, and never use it up.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.forecast.predictors import Predictor, Predictors
from rmcore.forecast.tuning import ForecastTuning

_OF_THE_BOOKS = (Predictor.CANCELLATIONS, Predictor.GROUPS, Predictor.FALLS)
_IS_OF_THE_REST = np.tile([each not in _OF_THE_BOOKS for each in Predictor], 2)
_MEMORY_DAYS, _MONTH = 365.0, 30
_ROUNDS, _SMALL_ERROR = 4, 0.5
_LEAST_REST = 1e-6


class _Design(NamedTuple):
    """In units of each case's scale."""

    columns: FloatArray
    """By case: each predictor, and then each predictor times the horizon."""
    is_of_the_rest: BoolArray
    rest: FloatArray

    @classmethod
    def of(cls, predictors: Predictors) -> Self:
        scaled = predictors.values / predictors.scale
        columns = np.concatenate([scaled, scaled * predictors.horizon]).T
        return cls(columns, _IS_OF_THE_REST, scaled[Predictor.REST].clip(_LEAST_REST))

    def with_months(self, ago: IntArray) -> Self:
        """Add a column of the rest for each month.

        The departures of one month share much of their error. Its own weight takes that up, and no projection uses it.
        Otherwise a few unusual months would pass for thousands of cases.
        """
        months = (ago // _MONTH).clip(max=3 * _MEMORY_DAYS // _MONTH)
        added = (months[:, None] == np.unique(months)) * self.rest[:, None]
        is_of_the_rest = np.pad(self.is_of_the_rest, (0, added.shape[1]), constant_values=True)
        return self._replace(columns=np.hstack([self.columns, added]), is_of_the_rest=is_of_the_rest)

    def correction(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return it, and g'(u)."""
        u = self.columns @ (weights * self.is_of_the_rest) / self.rest
        slope = np.exp(np.minimum(u, 0))
        return self.columns @ (weights * ~self.is_of_the_rest) + self.rest * np.maximum(u, slope - 1), slope


@dataclass(frozen=True, eq=False)
class Correction:
    weights: FloatArray

    @classmethod
    def learnt_from(
        cls,
        past: Predictors,
        finals: FloatArray,
        ago: IntArray,
        priors: Mapping[Predictor, float],
        tuning: ForecastTuning,
    ) -> Self:
        """Minimise Σ recency * |error| / scale + Σ ridge * (weight - prior)² / 2, by reweighted Gauss-Newton steps."""
        design, own = _Design.of(past).with_months(ago), 2 * len(Predictor)
        ridge = np.where(np.arange(len(design.is_of_the_rest)) < own, tuning.projection_ridge, tuning.month_ridge)
        prior = np.zeros(len(ridge))
        prior[list(priors)] = list(priors.values())
        target, recency, weights = (finals - past.plain) / past.scale, np.exp(-ago / _MEMORY_DAYS), prior
        for _ in range(_ROUNDS):
            fitted, slope = design.correction(weights)
            errors, jacobian = target - fitted, design.columns * np.where(design.is_of_the_rest, slope[:, None], 1)
            weighted = jacobian.T * (recency / np.maximum(np.abs(errors), _SMALL_ERROR))
            gradient = weighted @ errors - ridge * (weights - prior)
            weights = weights + np.linalg.lstsq(weighted @ jacobian + np.diag(ridge), gradient)[0]
        return cls(weights[:own])

    def projected(self, predictors: Predictors) -> FloatArray:
        return np.asarray(predictors.plain + predictors.scale * _Design.of(predictors).correction(self.weights)[0])
