"""Functional regression on weekday and shortened horizon (Ramsay, Hooker and Graves 2009)."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.detectors.halfspace import time_weights

_RIDGE = 1e-10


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
    known = ~np.isnan(values)
    width = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    grams = (known.T @ products).reshape(-1, width, width)
    moments = np.where(known, values, 0).T @ design
    if penalty and len(times) > 2:
        return np.asarray(design @ _penalised(grams, moments, times, penalty).T)
    return np.asarray(design @ (np.linalg.pinv(grams, 1e-10, hermitian=True) @ moments[:, :, None])[:, :, 0].T)


def _penalised(grams: FloatArray, moments: FloatArray, times: FloatArray, penalty: float) -> FloatArray:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    count, width = moments.shape
    spans, steps = time_weights(times), np.diff(times)
    bends = sparse.diags(
        [1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]], [0, 1, 2], (count - 2, count)
    )
    roughness = bends.T @ sparse.diags(1 / spans[1:-1]) @ bends
    system = sparse.block_diag(list(grams * spans[:, None, None])) + penalty * sparse.kron(roughness, sparse.eye(width))
    solution = spsolve((system + _RIDGE * sparse.eye(count * width)).tocsc(), (moments * spans[:, None]).ravel())
    return np.asarray(solution.reshape(count, width))
