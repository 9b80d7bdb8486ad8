"""Robust summaries of columns that have gaps."""

import numpy as np

from rmcore.base.arrays import FloatArray

_NORMAL_INTERQUARTILE_RANGE = 1.349


def quantiles(values: FloatArray, *shares: float) -> FloatArray:
    """Return a row for each share: that quantile of each column's known values, or 0 where none is known.

    NumPy's `nanquantile` loops over the columns in Python, which would be most of the time spent on a leg.

    >>> quantiles(np.array([[1.0, 5], [3, np.nan], [np.nan, np.nan]]), 0.5, 1).tolist()
    [[2.0, 5.0], [3.0, 5.0]]
    """
    ordered = np.array(values.T, order="C")
    ordered.sort()
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    places = np.array(shares)[:, None] * last
    below, columns = places.astype(int), np.arange(len(ordered))
    low, high = ordered[columns, below], ordered[columns, np.minimum(below + 1, last)]
    return np.asarray(np.nan_to_num(low + (places - below) * (high - low)))


def centre_and_spread(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each column's median, and the standard deviation that its quartiles imply."""
    low, middle, high = quantiles(values, 0.25, 0.5, 0.75)
    return middle, (high - low) / _NORMAL_INTERQUARTILE_RANGE
