"""The 90% interval of a projection, from the errors that the network's past projections have made.

Errors are measured between roots, since a count can come out further above its projection than below it:

    error = 2 * √m * (√(final + scale) - √m) / scale        m = projection + scale

Near the projection, that is (final - projection) / scale.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.robust import quantiles
from rmcore.forecast.predictors import Predictor, Predictors

_MEMORY_DAYS = 200.0
_HORIZON_BANDS, _FEWEST_IN_A_BAND = (7, 30), 100
_ENDS = np.array([0.05, 0.95])
_WIDENING_DAYS, _FEWEST_DAYS = 20.0, 10
"""The errors are those of the fit, so the interval is widened by 1 + this / the days of departures behind it."""
_LEAST_SHARE = 0.2
"""No width is below this share of the mean one."""


@dataclass(frozen=True, eq=False)
class Interval:
    width_weights: FloatArray
    least_width: float
    ends: FloatArray
    """By band of the horizon: the 5% and the 95% quantile of error / width, both as distances."""

    @classmethod
    def learnt_from(cls, past: Predictors, projected: FloatArray, finals: FloatArray, ago: IntArray) -> Self:
        """`ago` is the days from each departure to the latest."""
        middle = projected.clip(0) + past.scale
        errors = 2 * (np.sqrt(middle * (finals - projected + middle).clip(0)) - middle) / past.scale
        sizes = np.minimum(np.abs(errors), quantiles(np.abs(errors)[:, None], 0.99)[0])
        doubts, recency = _doubts(past, projected), np.exp(-ago / _MEMORY_DAYS)
        weights = optimize.nnls(doubts * np.sqrt(recency)[:, None], sizes * np.sqrt(recency), maxiter=1000)[0]
        least = _LEAST_SHARE * float(sizes.mean()) + 1e-6
        ends = _ends(errors / np.maximum(doubts @ weights, least), recency, past.days_before)
        return cls(weights, least, ends * (1 + _WIDENING_DAYS / (ago.max() + _FEWEST_DAYS)))

    def distances(self, predictors: Predictors, projected: FloatArray) -> FloatArray:
        """Return how far the interval reaches below each projection, and how far above."""
        width = predictors.scale * np.maximum(_doubts(predictors, projected) @ self.width_weights, self.least_width)
        middle = projected.clip(0) + predictors.scale
        down, up = width / (2 * middle) * self.ends[np.searchsorted(_HORIZON_BANDS, predictors.days_before)].T
        return np.asarray(middle * np.array([1 - (1 - down).clip(0) ** 2, (1 + up) ** 2 - 1]))


def _doubts(predictors: Predictors, projected: FloatArray) -> FloatArray:
    """What makes an error larger: the horizon, the count, the pickup that is projected, and groups on the books."""
    in_units = np.abs([predictors.now, projected - predictors.now, predictors.values[Predictor.GROUPS]])
    return np.vstack([1 - predictors.horizon, 1 + predictors.horizon, in_units / predictors.scale]).T


def _ends(errors: FloatArray, recency: FloatArray, days_before: IntArray) -> FloatArray:
    bands, ends = np.searchsorted(_HORIZON_BANDS, days_before), np.zeros((len(_HORIZON_BANDS) + 1, 2))
    for band in range(len(ends)):
        alike = (bands == band) | (np.count_nonzero(bands == band) < _FEWEST_IN_A_BAND)
        low, high = np.quantile(errors[alike], _ENDS, weights=recency[alike], method="inverted_cdf")
        ends[band] = max(-low, 0), max(high, 0)
    return ends
