"""Quasi-Newton minimisation of the compiled objectives.

On short curves the likelihood is flat or has several peaks, so the answer depends on the route. This is the
variable-metric method of Nash (1990, algorithm 21) with the tolerances that R documents, to arrive where R does.
"""

import math

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import kernel
from rmcore.extrapolation.likelihoods import objective

Objective = tuple[int, FloatArray, int, int, FloatArray, FloatArray]
"""The objective's number, the series, p, q, the workspace, and the natural scale of each parameter."""

_MOST_ITERATIONS = 100
_TOLERANCE = 1.490116119384766e-08
_DIFFERENCE = 1e-3
_SUFFICIENT_DECREASE = 1e-4
_BACKTRACK = 0.2


@kernel
def minimise(problem: Objective, point: FloatArray) -> tuple[float, bool]:
    """Move `point` to a minimum. Return the value there, which is NaN on failure, and whether the search converged."""
    kind, series, p, q, work, _ = problem
    size = len(point)
    slope, earlier, step = np.empty(size), np.empty(size), np.empty(size)
    metric = np.empty((size, size))
    best = objective(kind, point, series, p, q, work)
    if not math.isfinite(best) or not _gradient(problem, point, slope):
        return np.nan, False
    iterations, since_restart = 1, 0
    while iterations < _MOST_ITERATIONS:
        descent = 0.0
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                if since_restart == 0:
                    metric[i, j] = i == j
                step[i] -= metric[i, j] * slope[j]
            descent += step[i] * slope[i]
        value = _search_line(problem, point, step, best, descent, earlier) if descent < 0 else best
        progressed = abs(value - best) > _TOLERANCE * (abs(best) + _TOLERANCE)
        best = value
        if not progressed:
            if since_restart == 0:
                return best, True
            since_restart = 0
            continue
        slope, earlier = earlier, slope
        if not _gradient(problem, point, slope):
            return np.nan, False
        iterations += 1
        curved = _update(metric, step, slope, earlier)
        since_restart = since_restart + 1 if curved and since_restart < 2 * size else 0
    return best, False


@kernel
def _gradient(problem: Objective, point: FloatArray, slope: FloatArray) -> bool:
    kind, series, p, q, work, scale = problem
    for i in range(len(point)):
        centre = point[i]
        point[i] = centre + _DIFFERENCE * scale[i]
        above = objective(kind, point, series, p, q, work)
        point[i] = centre - _DIFFERENCE * scale[i]
        slope[i] = (above - objective(kind, point, series, p, q, work)) / (2 * _DIFFERENCE)
        point[i] = centre
        if not math.isfinite(slope[i]):
            return False
    return True


@kernel
def _search_line(
    problem: Objective, point: FloatArray, step: FloatArray, best: float, descent: float, origin: FloatArray
) -> float:
    """Shorten `step` until it lowers the objective enough, and move `point` by it."""
    kind, series, p, q, work, scale = problem
    for i in range(len(point)):
        origin[i] = point[i]
    while math.isfinite(descent):
        moved = False
        for i in range(len(point)):
            point[i] = origin[i] + step[i] * scale[i]
            moved |= 10 + origin[i] / scale[i] != 10 + point[i] / scale[i]
        if not moved:
            break
        value = objective(kind, point, series, p, q, work)
        if math.isfinite(value) and value <= best + _SUFFICIENT_DECREASE * descent:
            return value
        descent *= _BACKTRACK
        for i in range(len(point)):
            step[i] *= _BACKTRACK
    return best


@kernel
def _update(metric: FloatArray, step: FloatArray, slope: FloatArray, earlier: FloatArray) -> bool:
    """Apply the BFGS update to the inverse Hessian, unless the step met no positive curvature."""
    size = len(step)
    image = np.zeros(size)
    curvature = stretch = 0.0
    for i in range(size):
        for j in range(size):
            image[i] += metric[i, j] * (slope[j] - earlier[j])
        curvature += step[i] * (slope[i] - earlier[i])
        stretch += image[i] * (slope[i] - earlier[i])
    if not curvature > 0:
        return False
    for i in range(size):
        for j in range(size):
            outer = (1 + stretch / curvature) * step[i] * step[j]
            metric[i, j] += (outer - image[i] * step[j] - step[i] * image[j]) / curvature
    return True


@kernel
def has_standard_errors(problem: Objective, point: FloatArray) -> bool:
    """Say whether the inverse Hessian at `point` has a positive diagonal, as it has at a true minimum."""
    scale, size = problem[5], len(point)
    hessian, above, below = np.zeros((size, size)), np.empty(size), np.empty(size)
    for i in range(size):
        centre = point[i]
        point[i] = centre + _DIFFERENCE * scale[i]
        finite = _gradient(problem, point, above)
        point[i] = centre - _DIFFERENCE * scale[i]
        finite &= _gradient(problem, point, below)
        point[i] = centre
        if not finite:
            return False
        for j in range(size):
            hessian[i, j] = above[j] - below[j]
    # Gauss-Jordan inversion, in place.
    for k in range(size):
        pivot, hessian[k, k] = hessian[k, k], 1.0
        for j in range(size):
            hessian[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, hessian[i, k] = hessian[i, k], 0.0
                for j in range(size):
                    hessian[i, j] -= factor * hessian[k, j]
    positive = True
    for i in range(size):
        positive &= 0 < hessian[i, i] < np.inf
    return positive
