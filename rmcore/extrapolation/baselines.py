"""The simplest extrapolations: a straight line, and the industry's additive pickup."""

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.result import EngineForecasts


def continued(curves: FloatArray, rates: FloatArray, steps: int) -> FloatArray:
    """
    >>> continued(np.array([[1.0, 4]]), np.array([2.0]), 3).tolist()
    [[6.0, 8.0, 10.0]]
    """
    return curves[:, -1:] + rates[:, None] * np.arange(1, steps + 1)


def forecast_pickup(curves: FloatArray, history: FloatArray) -> EngineForecasts:
    """Add what the finished curves of comparable departures still gained, on average, from the same checkpoint.

    >>> forecast_pickup(np.array([[5.0]]), np.array([[1.0, 3, 4], [1, 5, 10]]))[0].tolist()
    [[8.0, 11.0]]
    """
    usual = history.mean(axis=0)[curves.shape[1] - 1 :]
    return curves[:, -1:] + usual[1:] - usual[0], ["pickup"] * len(curves)
