"""Additive pickup, the industry's baseline."""

from rmcore.base.arrays import FloatArray
from rmcore.extrapolation.result import Forecasts


def forecast_pickup(curves: FloatArray, history: FloatArray) -> Forecasts:
    """Add what the finished curves of comparable departures still gained, on average, from the same checkpoint.

    >>> import numpy as np
    >>> forecast_pickup(np.array([[5.0]]), np.array([[1.0, 3, 4], [1, 5, 10]]))[0].tolist()
    [[8.0, 11.0]]
    """
    usual = history.mean(axis=0)[curves.shape[1] - 1 :]
    return curves[:, -1:] + usual[1:] - usual[0], ["pickup"] * len(curves)
