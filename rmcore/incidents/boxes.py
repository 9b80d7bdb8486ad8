"""The score of every box of one set of legs: a span of departure dates, by a window of booking days, on a night.

Nights are the last axis of every array and the innermost loop, so that the processor scores several at a time.
"""

from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel, summing_kernel
from rmcore.incidents.excess import Measure, Summand, Sums

EXCESS, SIZE, VARIANCE = int(Summand.EXCESS), int(Summand.SIZE), int(Summand.VARIANCE)
LEVEL, PRICE = int(Measure.LEVEL), int(Measure.PRICE)
Shapes = Sums
"""A box's span * `_LAYERS` + its layer."""

_LAYERS = 64
_SCALE_BANDS = (4, 14, 45, 75, 120, 1000)
"""Boxes share a scale if their middles lie between the same two of these days before departure."""
_STARTS_A_SPAN = 4
_NIGHTS_AT_ONCE = 8
_CLIP = 4.0
"""In mean absolute values: the most that one past box counts toward the scale."""
_OWN_SIDE = 0.7
_LEAST_VARIANCE = 0.6
_LEVEL_MEMORY, _LEAST_MEMORY = 28, 3
_UNSEEN_NIGHTS = 35
_DATES_ALIKE = 3
"""Neighbouring dates are so alike that each span gives as little news as one this much longer."""
# A float64 in a loop would halve the number of nights that are scored at a time.
_ZERO, _HALF, _ONE, _THIRD, _TINY = (np.float32(value) for value in (0, 0.5, 1, 1 / 3, 1e-3))


class Layer(NamedTuple):
    number: int
    measure: int
    window: int


class BoxTuning(NamedTuple):
    """What the kernels need of `ScanTuning`."""

    flank_days: int
    longest_flanked: int
    flank_weight: np.float32
    prior_noise: np.float32
    prior_weight: np.float32
    small: np.float32
    """The excess, in units, that counts half."""


@kernel
def add_by_date(by_date: Sums, totals: Sums, dates: IntArray) -> None:
    """Add `totals[measure, part, departure, column]` of a leg to `by_date[measure, part, column, date]`."""
    for measure in range(len(totals)):
        for part in range(totals.shape[1]):
            summed, own = by_date[measure, part], totals[measure, part]
            for row, date in enumerate(dates):
                for column in range(own.shape[1]):
                    summed[column, date] += own[row, column]


@kernel
def add_legs(cube: Sums, by_date: Sums, first_date: int, layers: IntArray, columns: IntArray) -> None:
    """Add `by_date` of some legs with the same checkpoints to `cube[layer, part, lead, night]`.

    A departure is at `lead + night`, where their first is at `first_date`. It has then reached `columns[lead]`.
    """
    for layer in range(len(layers)):
        measure, window = layers[layer]
        for lead in range(cube.shape[2] if measure < len(by_date) else 0):
            now, before = columns[lead], 0 if measure == LEVEL else columns[lead + window]
            start, stop = max(first_date - lead, 0), min(first_date - lead + by_date.shape[3], cube.shape[3])
            for part in range(3 if now != before and start < stop else 0):
                total = cube[layer, part, lead, start:stop]
                later = by_date[measure, part, now, start + lead - first_date :]
                earlier = by_date[measure, part, before, start + lead - first_date :]
                for night in range(len(total)):
                    total[night] += later[night] - earlier[night]


def blank_scores(families: int, horizon: int, nights: int) -> tuple[Sums, Shapes]:
    """Return `best` and `shapes`, with some nights to spare, so that no loop has a slow remainder."""
    best = np.zeros((families, 2, horizon, nights + -nights % _NIGHTS_AT_ONCE), np.float32)
    return best, np.zeros_like(best)


@kernel
def score_boxes(cells: Sums, layer: Layer, spans: IntArray, rules: BoxTuning, best: Sums, shapes: Shapes) -> None:
    """Keep in `best[is wide, is high, start, night]` the highest score of any box, and in `shapes` which that is."""
    horizon, nights, is_price = best.shape[2], cells.shape[2], layer.measure == PRICE
    sums = _summed_over_leads(cells, best.shape[3])
    scores, past = np.zeros((horizon, best.shape[3]), np.float32), np.zeros((3, best.shape[3]), np.float32)
    memory = _LEVEL_MEMORY if layer.measure == LEVEL else layer.window
    for span in spans:
        stride, wide = max(span // _STARTS_A_SPAN, 1), int(span > rules.longest_flanked)
        starts = np.empty((horizon - span + stride - 1) // stride + 1, np.int64)
        for at in range(len(starts)):
            starts[at] = min(at * stride, horizon - span)
        first = 0
        for band_end in _SCALE_BANDS:
            last = first
            while last < len(starts) and starts[last] + span // 2 < band_end:
                last += 1
            if last > first:
                own_starts, own = starts[first:last], scores[: last - first]
                boxes_alike = max(min((span + _DATES_ALIKE) / stride, float(last - first)) * memory, 1.0)
                _raw_scores(sums, own_starts, span, is_price, rules, own)
                _on_other_nights(own, nights, max(memory, _LEAST_MEMORY), boxes_alike, past)
                _scale(own, sums, own_starts, span, is_price, past, rules)
                _keep_best(own, own_starts, np.float32(span * _LAYERS + layer.number), best[wide], shapes[wide])
            first = last


@kernel
def _summed_over_leads(cells: Sums, width: int) -> Sums:
    sums = np.zeros((3, cells.shape[1] + 1, width), np.float32)
    for part in range(3):
        for lead in range(cells.shape[1]):
            after, before, own = sums[part, lead + 1], sums[part, lead], cells[part, lead]
            for night in range(len(own)):
                after[night] = before[night] + own[night]
    return sums


@kernel
def _raw_scores(sums: Sums, starts: IntArray, span: int, is_price: bool, rules: BoxTuning, raw: Sums) -> None:
    """Write excess / sqrt(variance * (1 + |excess| / (3 * size))), which is near to a Poisson count's deviance.

    A short span's excess counts only beyond what the dates beside it show. Of the two sides, the one that explains
    more is used, so an event beside a span cannot make it look unusual. An empty box gets NaN.
    """
    weight = rules.flank_weight if span <= rules.longest_flanked and not is_price else _ZERO
    skew = _ZERO if is_price else _THIRD
    excesses, sizes, variances = sums[EXCESS], sums[SIZE], sums[VARIANCE]
    for at, left in enumerate(starts):
        start, end = left + rules.flank_days, left + rules.flank_days + span
        right = min(end + rules.flank_days, sums.shape[1] - 1)
        for night in range(raw.shape[1]):
            excess, size = _over(excesses, start, end, night), _over(sizes, start, end, night)
            variance, prior = _over(variances, start, end, night), _HALF * size + _TINY
            before = _over(excesses, left, start, night) / (_over(sizes, left, start, night) + prior)
            after = _over(excesses, end, right, night) / (_over(sizes, end, right, night) + prior)
            rise, fall = excess - weight * size * max(before, after), excess - weight * size * min(before, after)
            own = max(rise, _ZERO) if excess > 0 else min(fall, _ZERO)
            base = abs(size) + _TINY
            score = own * np.sqrt(base / (abs(variance) * (base + skew * abs(own)) + _TINY * base))
            raw[at, night] = score if size > _TINY else np.float32(np.nan)


@kernel
def _over(sums: Sums, start: int, end: int, night: int) -> np.float32:
    return np.float32(sums[end, night] - sums[start, night])


@kernel
def _on_other_nights(raw: Sums, nights: int, memory: int, boxes_alike: float, past: Sums) -> None:
    """Write for each night the variance of falls, that of rises, and the number of independent boxes behind them.

    The nights within `memory` of it are left out, because they show the same event. So are the weeks after it:
    tonight has no such neighbours, and a past night must be no easier.
    """
    ahead = min(_UNSEEN_NIGHTS, nights // 4 + 1)
    clip = np.float32(np.inf)
    for _ in range(2):
        clip = np.float32(_CLIP * max(_mean_size(raw.ravel(), clip), _LEAST_VARIANCE))
    falls, rises, boxes = past[0], past[1], past[2]
    for night in range(raw.shape[1]):
        falls[night] = rises[night] = boxes[night] = 0
    for at in range(len(raw)):
        for night in range(raw.shape[1]):
            score = raw[at, night]
            square = min(score * score, clip * clip)
            falls[night] += square if score < 0 else _ZERO
            rises[night] += square if score > 0 else _ZERO
            boxes[night] += _ZERO if np.isnan(score) else _ONE
    so_far = np.zeros((nights + 1, 3))
    for night in range(nights):
        for row in range(3):
            so_far[night + 1, row] = so_far[night, row] + past[row, night]
    most_others = max(nights - 2 * memory - ahead, nights / 4)
    for night in range(nights):
        near, far = max(night - memory, 0), min(night + memory + ahead, nights)
        for row in range(3):
            past[row, night] = so_far[nights, row] - so_far[far, row] + so_far[near, row]
    for night in range(nights):
        shared, counted = (1 - _OWN_SIDE) * (falls[night] + rises[night]), max(boxes[night], 1.0)
        falls[night] = max((2 * _OWN_SIDE * falls[night] + shared) / counted, _LEAST_VARIANCE)
        rises[night] = max((2 * _OWN_SIDE * rises[night] + shared) / counted, _LEAST_VARIANCE)
        # The first and the last nights have more others. They must not trust them more, or they would score higher.
        others = nights - min(night + memory + ahead, nights) + max(night - memory, 0)
        boxes[night] *= min(most_others / max(others, 1), 1) / boxes_alike


@summing_kernel
def _mean_size(scores: Sums, clip: np.float32) -> float:
    total = count = _ZERO
    for at in range(len(scores)):
        size = abs(scores[at])
        total += (size if size < clip else clip) if size > 0 else _ZERO
        count += _ONE if size > 0 else _ZERO
    return float(total / max(count, _ONE))


@kernel
def _scale(scores: Sums, sums: Sums, starts: IntArray, span: int, is_price: bool, past: Sums, rules: BoxTuning) -> None:
    """Make each raw score / its root mean square on other nights * units / (units + a small number of units)."""
    excesses, sizes, variances = sums[EXCESS], sums[SIZE], sums[VARIANCE]
    for at, left in enumerate(starts):
        start, end = left + rules.flank_days, left + rules.flank_days + span
        for night in range(scores.shape[1]):
            raw, excess, size = scores[at, night], _over(excesses, start, end, night), _over(sizes, start, end, night)
            by_its_size = rules.prior_noise * rules.prior_noise * size * (_ONE if is_price else size)
            guess = max(by_its_size / (abs(_over(variances, start, end, night)) + _TINY), _ONE)
            falls, rises, seen = past[0, night], past[1, night], past[2, night]
            squares = seen * (rises if raw > 0 else falls) + rules.prior_weight * guess
            units = size if is_price else abs(excess)
            scores[at, night] = raw * np.sqrt((seen + rules.prior_weight) / squares) * (units / (units + rules.small))


@kernel
def _keep_best(scores: Sums, starts: IntArray, shape: np.float32, best: Sums, shapes: Shapes) -> None:
    for high in range(2):
        sign = _ONE if high else -_ONE
        for at, start in enumerate(starts):
            for night in range(scores.shape[1]):
                score, held = sign * scores[at, night], best[high, start, night]
                # A choice between the two shapes would become a masked store, which some processors are slow at.
                is_better = _ONE if score > held else _ZERO
                shapes[high, start, night] += is_better * (shape - shapes[high, start, night])
                best[high, start, night] = score if score > held else held


@kernel
def strongest_apart(best: Sums, shapes: Shapes, most: int, least: float) -> FloatArray:
    """Return the best boxes of each night that share no date. It uses `best` up.

    The columns are family, night, is high, start, span, layer and score.
    """
    families, _, _, nights = best.shape
    found, count = np.empty((families * 2 * nights * most, 7)), 0
    highest, starts, ends = np.zeros(nights, np.float32), np.zeros(nights, np.float32), np.zeros(nights, np.float32)
    for family in range(families):
        for high in range(2):
            scores, own = best[family, high], shapes[family, high]
            for _ in range(most):
                _find_highest(scores, highest, starts)
                before = count
                for night in range(nights):
                    span, layer = divmod(int(own[int(starts[night]), night]), _LAYERS)
                    ends[night] = starts[night] + span
                    if highest[night] > least:
                        for column, value in enumerate((family, night, high, int(starts[night]), span, layer)):
                            found[count, column] = value
                        found[count, 6], count = highest[night], count + 1
                if count == before:
                    break
                _clear_overlapping(scores, own, starts, ends)
    return found[:count]


@kernel
def _clear_overlapping(scores: Sums, shapes: Shapes, starts: Sums, ends: Sums) -> None:
    """Set to 0 the score of each box that has a date from its night's start up to its night's end."""
    for start in range(len(scores)):
        first = np.float32(start)
        for night in range(len(starts)):
            last = first + np.floor(shapes[start, night] * np.float32(1 / _LAYERS)) - _ONE
            scores[start, night] *= _ZERO if (first < ends[night]) & (last >= starts[night]) else _ONE


@kernel
def _find_highest(scores: Sums, highest: Sums, starts: Sums) -> None:
    for night in range(len(highest)):
        highest[night] = starts[night] = 0
    for start in range(len(scores)):
        for night in range(len(highest)):
            score, held = scores[start, night], highest[night]
            starts[night] = max(starts[night], np.float32(start) if score > held else _ZERO)
            highest[night] = score if score > held else held
