"""Automatic ARIMA for a batch of curves, by the stepwise procedure of Hyndman and Khandakar (2008)."""

import math

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import in_blocks, kernel, unliteral
from rmcore.extrapolation.differencing import differences_needed, is_constant
from rmcore.extrapolation.extrapolator import UnitRootTest
from rmcore.extrapolation.likelihoods import CONDITIONAL, EXACT, PHI, STATE, objective, workspace
from rmcore.extrapolation.optimiser import has_standard_errors, minimise
from rmcore.extrapolation.polynomials import free_autoregression, is_near_unit_root, make_invertible
from rmcore.extrapolation.result import EngineForecasts

_HIGHEST_ORDER = 5
_BLOCK = 32
# The neighbours of the current model, in the order in which they are tried: changes of p, of q and of the constant.
_MOVES = np.array(
    [(-1, 0, 0), (0, -1, 0), (1, 0, 0), (0, 1, 0), (-1, -1, 0), (-1, 1, 0), (1, -1, 0), (1, 1, 0), (0, 0, 1)]
)


def forecast_arima(curves: FloatArray, steps: int, test: UnitRootTest) -> EngineForecasts:
    forecasts, models = np.empty((len(curves), steps)), [""] * len(curves)
    differences = differences_needed(curves, test)
    for d in np.unique(differences).tolist():
        rows = np.flatnonzero(differences == d)
        ahead, orders = _forecast_stationary(np.diff(curves[rows], d), d, steps)
        for taken in reversed(range(d)):
            ahead = np.diff(curves[rows], taken)[:, -1:] + ahead.cumsum(axis=1)
        forecasts[rows] = ahead
        for row, (p, q, constant) in zip(rows, orders.tolist(), strict=True):
            models[row] = model_name(int(p), d, int(q), constant=bool(constant))
    return forecasts, models


def model_name(p: int, d: int, q: int, *, constant: bool) -> str:
    return f"ARIMA({p},{d},{q})" + (f" with {'drift' if d else 'mean'}" if constant else "")


def _forecast_stationary(series: FloatArray, d: int, steps: int) -> tuple[FloatArray, FloatArray]:
    ahead, orders = np.full((len(series), steps), np.nan), np.zeros((len(series), 3))
    # A constant series has no noise to model. Its likelihood would be infinite.
    constant = is_constant(series)
    ahead[constant], orders[constant, 2] = series[constant, :1] * (d < 2), d < 2

    def fit(block: slice) -> None:
        for row in np.flatnonzero(~constant[block]) + block.start:
            _search(series[row], d, ahead[row], orders[row])

    in_blocks(fit, len(series), _BLOCK)
    return ahead, orders


@kernel
def _search(series: FloatArray, d: int, ahead: FloatArray, order: FloatArray) -> None:
    """Try five starting models, then move to any neighbour that is better, until none is."""
    length = len(series) + d
    highest = min(_HIGHEST_ORDER, length // 3)
    start = min(highest, 2 if length >= 10 else 1)
    constant = int(d < 2)
    starts = ((start, start, constant), (0, 0, constant), (1, 0, constant), (0, 1, constant), (0, 0, 0))
    tried = np.zeros((highest + 1, highest + 1, 2))
    best, p, q = np.inf, start, start
    turn = 0
    while turn < len(starts) + len(_MOVES):
        move = turn - len(starts)
        turn += 1
        if move < 0:
            new_p, new_q, new_constant = starts[turn - 1]
        else:
            new_p, new_q, new_constant = p + _MOVES[move, 0], q + _MOVES[move, 1], constant ^ _MOVES[move, 2]
        allowed = 0 <= new_p <= highest and 0 <= new_q <= highest and (d < 2 or not new_constant)
        if not allowed or tried[new_p, new_q, new_constant]:
            continue
        tried[new_p, new_q, new_constant] = 1
        criterion = _fit(series, new_p, new_q, new_constant, length > 3, best, ahead)
        if criterion < best:
            best, p, q = criterion, new_p, new_q
            order[0], order[1], order[2] = p, q, new_constant
            # As in R, the neighbours of a starting model keep their constant.
            if move >= 0:
                constant, turn = new_constant, len(starts)


@kernel
def _fit(series: FloatArray, p: int, q: int, constant: int, corrected: bool, rival: float, ahead: FloatArray) -> float:
    """Fit one model, and return its AICc, or infinity if it is rejected. If it beats `rival`, forecast with it."""
    count, size = len(series), p + q + constant
    point, scale, work = np.zeros(size), np.empty(size), workspace(count)
    total = squares = 0.0
    for t in range(count):
        total += series[t]
    for t in range(count):
        squares += (series[t] - total / count) * (series[t] - total / count)
    for i in range(size):
        scale[i] = 1.0 if i < p + q else 10 * math.sqrt(squares / (count - 1) / count)
    if constant:
        point[-1] = total / count
    exact = (unliteral(EXACT), series, p, q, work, scale)
    if p + q:
        first_guess = point.copy()
        value, converged = minimise((unliteral(CONDITIONAL), series, p, q, work, scale), first_guess)
        if converged:
            point = first_guess
        if math.isnan(value) or not free_autoregression(point[:p]):
            return np.inf
        make_invertible(point[p : p + q])
        if math.isnan(minimise(exact, point)[0]):
            return np.inf
        make_invertible(point[p : p + q])
    value = objective(exact[0], point, series, p, q, work)
    criterion = count * (2 * value + 1 + math.log(2 * math.pi)) + 2 * (size + 1)
    if corrected:
        # With more parameters than the points allow, this term turns negative. R lets it, and so do we.
        criterion += 2 * (size + 1) * (size + 2) / float(count - size - 2)
    if not criterion < rival or is_near_unit_root(work[PHI, :p], -1.0) or is_near_unit_root(point[p : p + q], 1.0):
        return np.inf
    if p + q and not has_standard_errors(exact, point):
        return np.inf
    objective(exact[0], point, series, p, q, work)
    for step in range(len(ahead)):
        predicted = work[STATE, 0]
        ahead[step] = predicted + (point[-1] if constant else 0.0)
        for i in range(max(p, q)):
            work[STATE, i] = work[PHI, i] * predicted + work[STATE, i + 1]
    return criterion
