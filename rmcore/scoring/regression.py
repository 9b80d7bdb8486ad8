"""Functional regression on weekday and shortened horizon (Ramsay, Hooker and Graves 2009)."""

from collections import defaultdict

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.detectors.halfspace import time_weights

_RIDGE = 1e-10
_RANK_TOLERANCE = 1e-5


def design_matrix(weekdays: IntArray, shortened: BoolArray) -> FloatArray:
    """Return the paper's regressors: a constant for Sunday, Monday to Saturday, and a shortened horizon.

    An effect that rests on one departure would explain that departure away, so it is left out.
    """
    indicators = np.column_stack([weekdays[:, None] == np.arange(6), shortened])
    return np.column_stack([np.ones(len(weekdays)), indicators[:, indicators.sum(axis=0) > 1]])


def fit_curves(values: FloatArray, times: FloatArray, design: FloatArray, penalty: float = 0.0) -> FloatArray:
    """Return the fitted curve of each row. Values that are NaN are left out of the fit.

    The coefficient curves minimise the integrated squared error plus `penalty` times their integrated squared second
    derivative. Without a penalty, that is least squares at each checkpoint.

    >>> fit_curves(np.array([[1.0, 4], [3, np.nan]]), np.array([0.0, 1]), np.ones((2, 1))).round(6).tolist()
    [[2.0, 4.0], [2.0, 4.0]]
    """
    if penalty and len(times) > 2:
        return np.asarray(design @ _penalised(values, times, design, penalty).T)
    return np.asarray(design @ _least_squares(values, design).T)


def _least_squares(values: FloatArray, design: FloatArray) -> FloatArray:
    """Return each checkpoint's coefficients: the smallest that fit best, where its known rows leave them open."""
    from statsmodels.regression.linear_model import OLS

    known = ~np.isnan(values)
    sharing_rows: defaultdict[bytes, list[int]] = defaultdict(list)
    for checkpoint in np.flatnonzero(known.any(axis=0)).tolist():
        sharing_rows[known[:, checkpoint].tobytes()].append(checkpoint)
    coefficients = np.zeros((values.shape[1], design.shape[1]))
    for checkpoints in sharing_rows.values():
        rows = known[:, checkpoints[0]]
        # statsmodels takes only rounding of 1e-15 for zero, which a design of many rows can exceed.
        _, sizes, directions = np.linalg.svd(design[rows], full_matrices=False)
        spanned = directions[sizes > _RANK_TOLERANCE * sizes[0]].T
        if spanned.size:
            fit = OLS(values[:, checkpoints][rows], design[rows] @ spanned, hasconst=False).fit()
            coefficients[checkpoints] = (spanned @ fit.params.reshape(-1, len(checkpoints))).T
    return coefficients


def _penalised(values: FloatArray, times: FloatArray, design: FloatArray, penalty: float) -> FloatArray:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    known = ~np.isnan(values)
    count, width = len(times), design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    grams = (known.T @ products).reshape(-1, width, width)
    moments = np.where(known, values, 0).T @ design
    spans, steps = time_weights(times), np.diff(times)
    bends = sparse.diags(
        [1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]], [0, 1, 2], (count - 2, count)
    )
    roughness = bends.T @ sparse.diags(1 / spans[1:-1]) @ bends
    system = sparse.block_diag(list(grams * spans[:, None, None])) + penalty * sparse.kron(roughness, sparse.eye(width))
    solution = spsolve((system + _RIDGE * sparse.eye(count * width)).tocsc(), (moments * spans[:, None]).ravel())
    return np.asarray(solution.reshape(count, width))
