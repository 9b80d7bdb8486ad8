"""Steps along the rows of a matrix with gaps. NumPy's general functions take three to ten times as long for these."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel


def changes(values: FloatArray, start: float = np.nan) -> FloatArray:
    """Return each value less the one before it in its row. Every row comes from `start`.

    >>> changes(np.array([[1.0, 4], [2, 2]]), start=0).tolist()
    [[1.0, 3.0], [2.0, 0.0]]
    """
    found, end_to_end = np.empty(values.shape), values.ravel()
    np.subtract(end_to_end[1:], end_to_end[:-1], out=found.ravel()[1:])
    found[:, 0] = values[:, 0] - start
    return found


def or_zero(values: FloatArray) -> FloatArray:
    """Return the values, with 0 for NaN."""
    return np.where(np.isnan(values), 0, values)


@kernel
def highest_so_far(values: FloatArray) -> FloatArray:
    """Return the running maximum of each row, in which an unknown value counts as 0.

    >>> highest_so_far(np.array([[np.nan, 3, np.nan, 1]])).tolist()
    [[0.0, 3.0, 3.0, 3.0]]
    """
    found = np.empty(values.shape)
    for row in range(len(values)):
        highest = -np.inf
        for column in range(values.shape[1]):
            value = values[row, column]
            found[row, column] = highest = max(highest, 0.0 if np.isnan(value) else value)
    return found


@kernel
def first_columns(is_wanted: BoolArray) -> IntArray:
    """Return the column of each row's first true cell, or the number of columns if it has none."""
    columns = np.zeros(len(is_wanted), np.int64)
    for row in range(len(is_wanted)):
        while columns[row] < is_wanted.shape[1] and not is_wanted[row, columns[row]]:
            columns[row] += 1
    return columns


@kernel
def latest_columns(values: FloatArray) -> IntArray:
    """Return the column of each row's last known value, or -1."""
    columns = np.full(len(values), values.shape[1] - 1)
    for row in range(len(values)):
        while columns[row] >= 0 and np.isnan(values[row, columns[row]]):
            columns[row] -= 1
    return columns


@kernel
def row_sums(values: FloatArray, is_used: BoolArray) -> FloatArray:
    sums = np.empty(len(values))
    for row in range(len(values)):
        total = 0.0
        for column in range(values.shape[1]):
            total += values[row, column] * is_used[row, column]
        sums[row] = total
    return sums


@kernel
def columns_before(values: FloatArray) -> IntArray:
    """Return for each cell the column of the latest known value before it in its row, or 0 if there is none."""
    columns = np.zeros(values.shape, np.int64)
    for row in range(len(values)):
        for column in range(1, values.shape[1]):
            columns[row, column] = columns[row, column - 1] if np.isnan(values[row, column - 1]) else column - 1
    return columns


def values_before(values: FloatArray, columns: IntArray) -> FloatArray:
    """Return the values at those columns. Nothing comes before the first column.

    >>> counts = np.array([[1.0, 3, np.nan, 7]])
    >>> values_before(counts, columns_before(counts)).tolist()
    [[nan, 1.0, 3.0, 3.0]]
    """
    found: FloatArray = values.take(columns + values.shape[1] * np.arange(len(values))[:, None])
    found[:, :1] = np.nan
    return found
