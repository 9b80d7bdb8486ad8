"""From evidence to a p-value, by the leg's own history at the same days before departure."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.detectors.pace.evidence import Evidence
from rmcore.detectors.pace.tuning import TUNING, Tuning

_SMALLEST_P_VALUE = 1e-300
_SHAPES_TRIED = 70
_MEDIAN_RANK_OFFSET = 0.3


@dataclass(frozen=True)
class ParetoTail:
    """The generalised Pareto law: P(excess > x) = (1 + shape * x / scale) ^ (-1 / shape)."""

    shape: float
    scale: float

    def survival(self, excess: FloatArray) -> FloatArray:
        return np.asarray((1 + self.shape * np.maximum(excess, 0) / self.scale) ** (-1 / self.shape))


def p_values(evidence: FloatArray, history: FloatArray, tuning: Tuning = TUNING) -> FloatArray:
    """Return the share of regular departures with as much evidence: counted in the bulk, and fitted in the tail.

    The tail is a generalised Pareto law, so cases beyond all history still rank. It is heavier where history is short.
    """
    ordered = _without_outliers(np.sort(history), tuning)
    count = len(ordered)
    start = max(float(ordered[int((1 - tuning.tail_share) * count) - 1]), tuning.least_tail_start)
    beyond = ordered[ordered > start] - start
    tail_share = (len(beyond) + 1) / (count + 1)
    in_tail = tail_share * _fit_tail(beyond, tuning).survival(evidence - start)
    # Between two departures of history, the share runs in a straight line, so that ranks are kept.
    levels = np.append(ordered[ordered < start], start)
    shares = (count + 1 - np.searchsorted(ordered, levels)) / (count + 1)
    shares[-1] = tail_share
    in_bulk = np.interp(evidence, levels, shares, left=1.0)
    return np.maximum(np.where(evidence > start, in_tail, in_bulk), _SMALLEST_P_VALUE)


def p_values_by_direction(
    evidence: Evidence, rows: IntArray, history: IntArray, dispersion: float, tuning: Tuning
) -> FloatArray:
    """Return own^w * pooled^(1 - w), where `own` is the p-value among the departures that lean the same way.

    Where group bookings make a leg lumpy, its highs dwarf its lows. So w rises from 0 to 1 with the dispersion.
    """
    total, high = evidence.total, evidence.leans_high
    pooled = p_values(total[rows], total[history], tuning)
    smooth, lumpy = tuning.lumpy_dispersion
    weight = min((dispersion - smooth) / (lumpy - smooth), 1)
    sides = history[high[history]], history[~high[history]]
    if weight <= 0 or min(map(len, sides)) < tuning.fewest_a_side:
        return pooled
    own = np.where(high[rows], *(p_values(total[rows], total[side], tuning) for side in sides))
    return np.asarray(own**weight * pooled ** (1 - weight))


def _scale_for(median: float, shape: float, tuning: Tuning) -> float:
    return max(median * shape / float(2**shape - 1), tuning.least_tail_scale)


def _without_outliers(ordered: FloatArray, tuning: Tuning) -> FloatArray:
    """Drop the clear outliers of history, so that they do not pass for the tail of regular departures.

    They are those that Benjamini and Hochberg's rule finds in the upper half of a first, heavy tail, which is drawn
    from its lower half alone.
    """
    count, share, shape = len(ordered), tuning.first_tail_share, tuning.first_tail_shape
    start, middle = (float(ordered[int((1 - above) * (count - 1))]) for above in (share, share / 2))
    top = ordered[::-1][: max(int(count * share / 2), 1)]
    chances = share * ParetoTail(shape, _scale_for(middle - start, shape, tuning)).survival(top - start)
    found = np.flatnonzero(chances <= tuning.discovery_rate * np.arange(1, len(top) + 1) / count)
    return ordered[: -found[-1] - 1] if len(found) and count > 1 else ordered


def _fit_tail(beyond: FloatArray, tuning: Tuning) -> ParetoTail:
    """Match the median and a high order statistic, which the few most extreme departures cannot move.

    The excess that one in `odds` passes is the median times (odds^shape - 1) / (2^shape - 1).
    """
    count = len(beyond)
    median = float(beyond[count // 2] + beyond[(count - 1) // 2]) / 2 if count else 0.0
    least_shape = 1 / (count + 2)
    if count < tuning.fewest_for_shape:
        return ParetoTail(least_shape, _scale_for(median, least_shape, tuning))
    share, least_rank = tuning.high_point
    rank = max(round(share * count), least_rank)
    odds = (count + 1) / (rank - _MEDIAN_RANK_OFFSET)
    shapes = np.linspace(*tuning.tail_shapes, _SHAPES_TRIED)
    fitted = float(np.interp(beyond[-rank] / median, (odds**shapes - 1) / (2**shapes - 1), shapes))
    shape = max(fitted * count / (count + tuning.shape_prior), least_shape)
    # A tail that is lighter than the shape allows still passes through the high point, or p-values would be too large.
    through_high = float(beyond[-rank] * shape / (odds**shape - 1))
    return ParetoTail(shape, max(min(_scale_for(median, shape, tuning), through_high), tuning.least_tail_scale))
