"""From evidence to a p-value, by the leg's own history at the same days before departure."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.detectors.pace.evidence import Evidence
from rmcore.detectors.pace.tuning import TUNING, Tuning

_SMALLEST_P_VALUE = 1e-300
_SHAPES_TRIED = 70
_MEDIAN_RANK_OFFSET = 0.3


class _Rules(NamedTuple):
    """What the kernels need of `Tuning`."""

    discovery_rate: float
    first_tail_share: float
    first_tail_shape: float
    tail_share: float
    least_tail_start: float
    least_tail_scale: float
    tail_shapes: tuple[float, float]
    fewest_for_shape: int
    high_point: tuple[float, int]
    shape_prior: float


_RULES_OF = attrgetter(*_Rules._fields)


def p_values(evidence: FloatArray, history: FloatArray, tuning: Tuning = TUNING) -> FloatArray:
    """Return the share of regular departures with as much evidence: counted in the bulk, and fitted in the tail.

    The tail is a generalised Pareto law, so cases beyond all history still rank. It is heavier where history is short.
    """
    ordered, rules = np.sort(history), _Rules(*_RULES_OF(tuning))
    ordered = ordered[: _count_without_outliers(ordered, rules)]
    count = len(ordered)
    start = max(float(ordered[int((1 - tuning.tail_share) * count) - 1]), tuning.least_tail_start)
    beyond = ordered[ordered.searchsorted(start, "right") :] - start
    tail_share = (len(beyond) + 1) / (count + 1)
    in_tail = tail_share * _survival(np.maximum(evidence - start, 0), *_fit_tail(beyond, rules))
    # Between two departures of history, the share runs in a straight line, so that ranks are kept.
    levels = np.append(ordered[: ordered.searchsorted(start)], start)
    shares = (count + 1 - ordered.searchsorted(levels)) / (count + 1)
    shares[-1] = tail_share
    in_bulk = np.interp(evidence, levels, shares, left=1.0)
    return np.maximum(np.where(evidence > start, in_tail, in_bulk), _SMALLEST_P_VALUE)


def p_values_by_direction(
    evidence: Evidence, rows: IntArray, history: IntArray, dispersion: float, tuning: Tuning
) -> FloatArray:
    """Return own^w * pooled^(1 - w), where `own` is the p-value among the departures that lean the same way.

    Where group bookings make a leg lumpy, its highs dwarf its lows. So w rises from 0 to 1 with the dispersion.
    """
    total = evidence.total
    pooled = p_values(total[rows], total[history], tuning)
    smooth, lumpy = tuning.lumpy_dispersion
    if (weight := min((dispersion - smooth) / (lumpy - smooth), 1)) <= 0:
        return pooled
    high = evidence.leans_high
    sides = history[high[history]], history[~high[history]]
    if min(map(len, sides)) < tuning.fewest_a_side:
        return pooled
    own = np.where(high[rows], *(p_values(total[rows], total[side], tuning) for side in sides))
    return np.asarray(own**weight * pooled ** (1 - weight))


def _survival(excess: FloatArray, shape: float, scale: float) -> FloatArray:
    """The generalised Pareto law: P(excess > x) = (1 + shape * x / scale) ^ (-1 / shape)."""
    return np.asarray((1 + shape * excess / scale) ** (-1 / shape))


@kernel
def _scale_for(median: float, shape: float, rules: _Rules) -> float:
    return max(median * shape / float(2**shape - 1), rules.least_tail_scale)


@kernel
def _count_without_outliers(ordered: FloatArray, rules: _Rules) -> int:
    """The clear outliers of history must not pass for the tail of regular departures.

    They are those that Benjamini and Hochberg's rule finds in the upper half of a first, heavy tail, which is drawn
    from its lower half alone.
    """
    count, share, shape = len(ordered), rules.first_tail_share, rules.first_tail_shape
    start, middle = ordered[int((1 - share) * (count - 1))], ordered[int((1 - share / 2) * (count - 1))]
    scale = _scale_for(middle - start, shape, rules)
    for rank in range(max(int(count * share / 2), 1) if count > 1 else 0, 0, -1):
        chance = share * (1 + shape * max(ordered[-rank] - start, 0) / scale) ** (-1 / shape)
        if chance <= rules.discovery_rate * rank / count:
            return count - rank
    return count


@kernel
def _fit_tail(beyond: FloatArray, rules: _Rules) -> tuple[float, float]:
    """Return the shape and scale that match the median and a high order statistic, which few extremes cannot move."""
    count = len(beyond)
    median = (beyond[count // 2] + beyond[(count - 1) // 2]) / 2 if count else 0.0
    least_shape = 1 / (count + 2)
    if count < rules.fewest_for_shape:
        return least_shape, _scale_for(median, least_shape, rules)
    share, least_rank = rules.high_point
    rank = max(round(share * count), least_rank)
    odds = (count + 1) / (rank - _MEDIAN_RANK_OFFSET)
    fitted = _shape_for(beyond[-rank] / median, odds, *rules.tail_shapes)
    shape = max(fitted * count / (count + rules.shape_prior), least_shape)
    # A tail that is lighter than the shape allows still passes through the high point, or p-values would be too large.
    through_high = beyond[-rank] * shape / (odds**shape - 1)
    return shape, max(min(_scale_for(median, shape, rules), through_high), rules.least_tail_scale)


@kernel
def _shape_for(ratio: float, odds: float, least: float, most: float) -> float:
    """The excess that one in `odds` passes is the median times (odds^shape - 1) / (2^shape - 1). Solve it on a grid."""
    step, before = (most - least) / (_SHAPES_TRIED - 1), 0.0
    for number in range(_SHAPES_TRIED):
        shape = least + number * step
        reached: float = (odds**shape - 1) / (2**shape - 1)
        if reached >= ratio:
            return shape - step * (reached - ratio) / (reached - before) if number else least
        before = reached
    return most
