"""Functional halfspace depth (Claeskens, Hubert, Slaets and Vakili 2014)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rmcore.base.arrays import FloatArray, IntArray, as_curves, as_times
from rmcore.base.compiled import in_blocks, kernel
from rmcore.base.errors import InputError


def functional_depth(curves: ArrayLike, times: ArrayLike | None = None, alpha: float = 0.0) -> FloatArray:
    """Return each curve's depth in its sample: the weighted mean of its halfspace depth at each checkpoint.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints), or (departures, checkpoints, 2) for two measures such as bookings and revenue.
    times
        The time of each checkpoint; evenly spaced by default.
    alpha
        0 weights checkpoints by the trapezoid rule. Above 0, up to 0.5, each is weighted by the time to the next one
        times the volume of its region of depth `alpha` or more. A checkpoint where all curves are equal has no weight.

    Examples
    --------
    >>> functional_depth([[1, 2], [2, 4], [3, 5], [9, 9]]).tolist()
    [0.25, 0.5, 0.5, 0.25]
    """
    values = as_curves(curves, pairs=True)
    if not 0 <= alpha <= 0.5:
        raise InputError(f"alpha must lie between 0 and 0.5; got {alpha}.")
    return depth_of(values, time_weights(as_times(times, values.shape[1]), alpha), alpha)


def time_weights(times: FloatArray, alpha: float = 0.0) -> FloatArray:
    """
    >>> time_weights(np.array([1.0, 2, 4])).tolist(), time_weights(np.array([1.0, 2, 4]), alpha=0.1).tolist()
    ([0.5, 1.5, 1.0], [1.0, 2.0, 1.0])
    """
    steps = np.diff(times)
    if not len(steps):
        return np.ones(1)
    return np.append(steps, steps[-1] / 2) if alpha else (np.append(steps, 0) + np.append(0, steps)) / 2


def central_rank(count: int, alpha: float) -> int:
    """Return the place, from 0, of the lowest sorted value whose depth is `alpha` or more."""
    return max(math.ceil(alpha * count - 1e-9) - 1, 0)


def depth_of(values: FloatArray, spans: FloatArray, alpha: float) -> FloatArray:
    """Return the functional depth of checked curves, given the time that each checkpoint stands for."""
    if values.ndim == 2:
        pointwise = pointwise_depth(values)
    else:
        pairs = np.ascontiguousarray(values.transpose(1, 0, 2))
        pointwise = np.column_stack(in_blocks(lambda at: _bivariate_depth(pairs[at.start]), len(pairs), 1))
    weights = spans * (values != values[0]).reshape(len(values), len(spans), -1).any(axis=(0, 2))
    if alpha and (volumes := _volumes(values, pointwise, alpha)).any():
        weights = weights * volumes
    if not weights.any():
        return np.ones(len(values))
    return np.asarray((pointwise * weights).sum(axis=1) / weights.sum())


def pointwise_depth(values: FloatArray) -> FloatArray:
    """Return each value's halfspace depth in its column, ties included.

    >>> pointwise_depth(np.array([[0.0], [0], [1], [5]])).ravel().tolist()
    [0.5, 0.5, 0.5, 0.25]
    """
    columns = np.ascontiguousarray(values.T, dtype=float)
    return _depth_in_order(columns, columns.argsort())


@kernel
def _depth_in_order(columns: FloatArray, orders: IntArray) -> FloatArray:
    checkpoints, count = columns.shape
    depth = np.empty((count, checkpoints))
    for checkpoint in range(checkpoints):
        values, order, start = columns[checkpoint], orders[checkpoint], 0
        for end in range(1, count + 1):
            if end == count or values[order[end]] != values[order[start]]:
                for tied in range(start, end):
                    depth[order[tied], checkpoint] = min(end, count - start) / count
                start = end
    return depth


def _volumes(values: FloatArray, pointwise: FloatArray, alpha: float) -> FloatArray:
    if values.ndim == 2:
        ordered, rank = np.sort(values, axis=0), central_rank(len(values), alpha)
        return np.asarray(ordered[-1 - rank] - ordered[rank])
    return np.array([_hull_area(values[deep >= alpha, at]) for at, deep in enumerate(pointwise.T)])


def _hull_area(points: FloatArray) -> float:
    """In the plane, a depth region is taken to be the hull of the sample's points inside it."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return float(ConvexHull(points).volume) if len(points) > 2 else 0.0
    except QhullError:
        return 0.0


@kernel
def _bivariate_depth(points: FloatArray) -> FloatArray:
    """Turn a line about each point, and find the fewest points that it ever leaves on one side."""
    count = len(points)
    depth = np.empty(count)
    slopes = np.empty(count)
    sides = np.empty(count, np.int64)
    for centre in range(count):
        others = above = 0
        for other in range(count):
            x, y = points[other, 0] - points[centre, 0], points[other, 1] - points[centre, 1]
            if x != 0 or y != 0:
                # Division is exactly rounded, so points on one line get exactly one slope.
                slopes[others] = -x / y if y != 0 else -np.inf
                sides[others] = 1 if y > 0 or (y == 0 and x > 0) else -1
                above += sides[others] > 0
                others += 1
        order = np.argsort(slopes[:others])
        fewest = min(above, others - above)
        for place in range(others):
            above -= sides[order[place]]
            if place + 1 == others or slopes[order[place + 1]] != slopes[order[place]]:
                fewest = min(fewest, above, others - above)
        depth[centre] = (fewest + count - others) / count
    return depth
