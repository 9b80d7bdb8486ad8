"""Continuing curves in a straight line."""

import numpy as np

from rmcore.base.arrays import FloatArray


def continued(curves: FloatArray, rates: FloatArray, steps: int) -> FloatArray:
    """
    >>> continued(np.array([[1.0, 4]]), np.array([2.0]), 3).tolist()
    [[6.0, 8.0, 10.0]]
    """
    return curves[:, -1:] + rates[:, None] * np.arange(1, steps + 1)
