"""From evidence to a p-value, by the leg's own history at the same days before departure."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.detectors.pace.evidence import PaceEvidence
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
    return _among(evidence, np.zeros(len(evidence), np.int64), history[None], tuning)


def p_values_by_direction(
    evidence: PaceEvidence, looks: IntArray, rows: IntArray, dispersion: float, tuning: Tuning
) -> FloatArray:
    """Return own^w * pooled^(1 - w), where `own` is the p-value among the departures that lean the same way.

    Where group bookings make a leg lumpy, its highs dwarf its lows. So w rises from 0 to 1 with the dispersion.
    """
    total, asked = evidence.total, evidence.total[looks, rows]
    pooled = _among(asked, looks, total, tuning)
    smooth, lumpy = tuning.lumpy_dispersion
    if (weight := min((dispersion - smooth) / (lumpy - smooth), 1)) <= 0:
        return pooled
    high = evidence.leans_high
    sides = np.where([~high, high], total, np.nan)
    has_both = (~np.isnan(sides)).sum(axis=2).min(axis=0) >= tuning.fewest_a_side
    own = _among(asked, looks + len(total) * high[looks, rows], np.concatenate(sides), tuning)
    return np.where(has_both[looks], own**weight * pooled ** (1 - weight), pooled)


def _among(evidence: FloatArray, samples: IntArray, histories: FloatArray, tuning: Tuning) -> FloatArray:
    """Each is set among the known values of one row of the histories."""
    ordered = np.array(histories, order="C")
    ordered.sort()
    return _by_sample(evidence, samples, ordered, _Rules(*_RULES_OF(tuning)))


@kernel
def _by_sample(evidence: FloatArray, samples: IntArray, ordered: FloatArray, rules: _Rules) -> FloatArray:
    found, asked, places = np.ones(len(evidence)), np.empty(len(evidence)), np.empty(len(evidence), np.int64)
    for sample in range(len(ordered)):
        count, known = 0, _count_up_to(ordered[sample], np.inf)
        for at in range(len(evidence)):
            asked[count], places[count] = evidence[at], at
            count += samples[at] == sample
        if count and known:
            for at, p_value in enumerate(_p_values(asked[:count], ordered[sample, :known], rules)):
                found[places[at]] = p_value
    return found


@kernel
def _p_values(evidence: FloatArray, ordered: FloatArray, rules: _Rules) -> FloatArray:
    ordered = ordered[: _count_without_outliers(ordered, rules)]
    count = len(ordered)
    start = max(ordered[int((1 - rules.tail_share) * count) - 1], rules.least_tail_start)
    beyond = ordered[_count_up_to(ordered, start) :]
    tail_share, (shape, scale) = (len(beyond) + 1) / (count + 1), _fit_tail(beyond, start, rules)
    found = np.empty(len(evidence))
    for at, value in enumerate(evidence):
        weaker = _count_up_to(ordered, value)
        if not value < start:
            # The generalised Pareto law: P(excess > x) = (1 + shape * x / scale) ^ (-1 / shape).
            found[at] = tail_share * (1 + shape * (value - start) / scale) ** (-1 / shape)
        elif weaker:
            # Between two departures of history, the share runs in a straight line, so that ranks are kept.
            low, high = ordered[weaker - 1], min(ordered[weaker], start) if weaker < count else start
            at_low = 1 - _count_up_to(ordered, np.nextafter(low, -np.inf)) / (count + 1)
            at_high = 1 - weaker / (count + 1) if high < start else tail_share
            found[at] = at_low + (at_high - at_low) * (value - low) / (high - low)
        else:
            found[at] = 1
        if found[at] < _SMALLEST_P_VALUE:
            found[at] = _SMALLEST_P_VALUE
    return found


@kernel
def _count_up_to(ordered: FloatArray, value: float) -> int:
    """Numba's own `searchsorted` takes seconds to compile."""
    least, most = 0, len(ordered)
    while least < most:
        middle = (least + most) // 2
        least, most = (middle + 1, most) if ordered[middle] <= value else (least, middle)
    return least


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
def _fit_tail(beyond: FloatArray, start: float, rules: _Rules) -> tuple[float, float]:
    """Return the shape and scale that match the median and a high order statistic, which few extremes cannot move."""
    count = len(beyond)
    median = (beyond[count // 2] + beyond[(count - 1) // 2]) / 2 - start if count else 0.0
    least_shape = 1 / (count + 2)
    if count < rules.fewest_for_shape:
        return least_shape, _scale_for(median, least_shape, rules)
    share, least_rank = rules.high_point
    rank = max(round(share * count), least_rank)
    high, odds = beyond[-rank] - start, (count + 1) / (rank - _MEDIAN_RANK_OFFSET)
    fitted = _shape_for(high / median, odds, *rules.tail_shapes)
    shape = max(fitted * count / (count + rules.shape_prior), least_shape)
    # A tail that is lighter than the shape allows still passes through the high point, or p-values would be too large.
    through_high = high * shape / (odds**shape - 1)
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
