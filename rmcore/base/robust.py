"""Robust summaries of values that have gaps. Kernels can call those of one series too."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.compiled import kernel

_NORMAL_INTERQUARTILE_RANGE = 1.349
_GOLDEN = (np.sqrt(5) - 1) / 2


def quantiles(values: FloatArray, *shares: float) -> FloatArray:
    """Return a row for each share: that quantile of each column's known values, or 0 where none is known.

    NumPy's `nanquantile` loops over the columns in Python, which would be most of the time spent on a leg.

    >>> quantiles(np.array([[1.0, 5], [3, np.nan], [np.nan, np.nan]]), 0.5, 1).tolist()
    [[2.0, 5.0], [3.0, 5.0]]
    """
    return _of_rows(np.array(values.T, dtype=float, order="C"), np.array(shares, dtype=float))


def centre_and_spread(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each column's median, and the standard deviation that its quartiles imply."""
    middle, low, high = quantiles(values, 0.5, 0.25, 0.75)
    return middle, (high - low) / _NORMAL_INTERQUARTILE_RANGE


@kernel
def median(series: FloatArray) -> float:
    known, is_edge = _known(series)
    return _quantile(known, is_edge, 0.5)


@kernel
def median_and_ends(series: FloatArray, share: float) -> tuple[float, float, float]:
    """The ends are the quantiles beyond which that share lies."""
    known, is_edge = _known(series)
    return _quantile(known, is_edge, 0.5), _quantile(known, is_edge, share), _quantile(known, is_edge, 1 - share)


@kernel
def median_and_spread(series: FloatArray) -> tuple[float, float]:
    middle, low, high = median_and_ends(series, 0.25)
    return middle, (high - low) / _NORMAL_INTERQUARTILE_RANGE


@kernel
def _of_rows(rows: FloatArray, shares: FloatArray) -> FloatArray:
    found = np.empty((len(shares), len(rows)))
    for row in range(len(rows)):
        known, is_edge = _known(rows[row])
        for at in range(len(shares)):
            found[at, row] = _quantile(known, is_edge, shares[at])
    return found


@kernel
def _known(series: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return a copy without NaN, and its edges: the places before which no value is higher than any after."""
    known, count = np.empty(len(series)), 0
    for at in range(len(series)):
        known[count] = series[at]
        count += not np.isnan(series[at])
    is_edge = np.zeros(count + 1, np.bool_)
    is_edge[0] = is_edge[count] = True
    return known[:count], is_edge


@kernel
def _quantile(known: FloatArray, is_edge: BoolArray, share: float) -> float:
    if not len(known):
        return 0.0
    place = share * (len(known) - 1)
    low = _at_rank(known, is_edge, int(place))
    return low + (place - int(place)) * (_at_rank(known, is_edge, int(place) + 1) - low) if place % 1 else low


@kernel
def _at_rank(known: FloatArray, is_edge: BoolArray, rank: int) -> float:
    """Hoare's quickselect. The edges that it finds spare the next call most of its work.

    A pivot is the median of three evenly spaced values. Their places shift each time, or a smooth season could make
    every pivot a bad one.
    """
    start, end, shift = rank, rank + 1, 0.0
    while not is_edge[start]:
        start -= 1
    while not is_edge[end]:
        end += 1
    while end - start > 1:
        shift, third = shift + _GOLDEN - (shift + _GOLDEN >= 1), (end - start) / 3
        first, middle = known[start + int(shift * third)], known[start + int((shift + 1) * third)]
        last = known[min(start + int((shift + 2) * third), end - 1)]
        pivot = max(min(first, middle), min(max(first, middle), last))
        edge = _moved_to_front(known, start, end, pivot, np.nan)
        if edge == start:
            edge = _moved_to_front(known, start, end, pivot, pivot)
            if rank < edge:
                return float(pivot)
        is_edge[edge] = True
        start, end = (start, edge) if rank < edge else (edge, end)
    return float(known[rank])


@kernel
def _moved_to_front(values: FloatArray, start: int, end: int, below: float, equal_to: float) -> int:
    """Move those below one value or equal to another, and return where they end.

    The loop has no branch for the processor to guess, and unsigned places need no check for a negative one.
    """
    edge = np.uint64(start)
    for at in range(edge, np.uint64(end)):
        value = values[at]
        values[at], values[edge] = values[edge], value
        edge += np.uint64((value < below) | (value == equal_to))
    return int(np.int64(edge))
