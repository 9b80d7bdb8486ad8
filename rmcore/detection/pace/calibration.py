"""From evidence to a p-value, by the leg's own history at the same days before departure."""

import numpy as np

from rmcore.arrays import FloatArray

_TAIL_SHARE = 0.15
_LEAST_START, _LEAST_SCALE = 2.0, 1.5
_SHAPES = np.linspace(0.01, 0.7, 70)
_FIRST_SHAPE, _DISCOVERY_RATE = 0.2, 0.15


def p_values(evidence: FloatArray, history: FloatArray) -> FloatArray:
    """Return the share of regular departures with as much evidence: counted in the bulk, and fitted in the tail.

    The tail is a generalised Pareto law, so cases beyond all history still rank. It is heavier where history is short.
    """
    ordered = _without_outliers(np.sort(history))
    count = len(ordered)
    start = max(float(ordered[int((1 - _TAIL_SHARE) * count) - 1]), _LEAST_START)
    beyond = ordered[ordered > start] - start
    shape, scale = _fit_tail(beyond)
    in_tail = (len(beyond) + 1) / (count + 1) * _survival(evidence - start, shape, scale)
    # Between two departures of history, the share runs in a straight line, so that ranks are kept.
    levels = np.append(ordered[ordered < start], start)
    shares = (count + 1 - np.searchsorted(ordered, levels)) / (count + 1)
    shares[-1] = (len(beyond) + 1) / (count + 1)
    in_bulk = np.interp(evidence, levels, shares, left=1.0)
    return np.maximum(np.where(evidence > start, in_tail, in_bulk), 1e-300)


def _survival(excess: FloatArray, shape: float, scale: float) -> FloatArray:
    return np.asarray((1 + shape * np.maximum(excess, 0) / scale) ** (-1 / shape))


def _scale(median: float, shape: float) -> float:
    return max(median * shape / float(2**shape - 1), _LEAST_SCALE)


def _without_outliers(ordered: FloatArray) -> FloatArray:
    """Drop the clear outliers of history, so that they do not pass for the tail of regular departures.

    They are those that Benjamini and Hochberg's rule finds under a first, heavy tail drawn from the bulk alone.
    """
    count = len(ordered)
    start, middle = (float(ordered[int(share * (count - 1))]) for share in (0.75, 0.875))
    top = ordered[::-1][: max(count // 8, 1)]
    chances = 0.25 * _survival(top - start, _FIRST_SHAPE, _scale(middle - start, _FIRST_SHAPE))
    found = np.flatnonzero(chances <= _DISCOVERY_RATE * np.arange(1, len(top) + 1) / count)
    return ordered[: -found[-1] - 1] if len(found) and count > 1 else ordered


def _fit_tail(beyond: FloatArray) -> tuple[float, float]:
    """Match the median and a high order statistic, which the few most extreme departures cannot move."""
    count = len(beyond)
    median = float(beyond[count // 2] + beyond[(count - 1) // 2]) / 2 if count else 0.0
    least = 1 / (count + 2)
    if count < 8:
        return least, _scale(median, least)
    rank = max(round(0.1 * count), 3)
    odds = (count + 1) / (rank - 0.3)
    fitted = float(np.interp(beyond[-rank] / median, (odds**_SHAPES - 1) / (2**_SHAPES - 1), _SHAPES))
    shape = max(fitted * count / (count + 20), least)
    # A tail that is lighter than the shape allows still passes through the high point, or p-values would be too large.
    through_high = float(beyond[-rank] * shape / (odds**shape - 1))
    return shape, max(min(_scale(median, shape), through_high), _LEAST_SCALE)
