"""Robust summaries of columns that have gaps."""

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import kernel

_NORMAL_INTERQUARTILE_RANGE = 1.349


def quantiles(values: FloatArray, *shares: float) -> FloatArray:
    """Return a row for each share: that quantile of each column's known values, or 0 where none is known.

    NumPy's `nanquantile` loops over the columns in Python, which would be most of the time spent on a leg.

    >>> quantiles(np.array([[1.0, 5], [3, np.nan], [np.nan, np.nan]]), 0.5, 1).tolist()
    [[2.0, 5.0], [3.0, 5.0]]
    """
    ordered = np.array(values.T, dtype=float, order="C")
    ordered.sort()
    return _of_ordered(ordered, np.array(shares, dtype=float))


@kernel
def _of_ordered(ordered: FloatArray, shares: FloatArray) -> FloatArray:
    found = np.zeros((len(shares), len(ordered)))
    for column in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last >= 0 and np.isnan(ordered[column, last]):
            last -= 1
        for at in range(len(shares) if last >= 0 else 0):
            place = shares[at] * last
            low, high = ordered[column, int(place)], ordered[column, min(int(place) + 1, last)]
            found[at, column] = low + (place - int(place)) * (high - low)
    return found


def centre_and_spread(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each column's median, and the standard deviation that its quartiles imply."""
    low, middle, high = quantiles(values, 0.25, 0.5, 0.75)
    return middle, (high - low) / _NORMAL_INTERQUARTILE_RANGE
