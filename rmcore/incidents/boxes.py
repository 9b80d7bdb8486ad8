"""The score of every box of one set of legs: a span of departure dates, by a window of booking days, on a night.

Nights are the last axis of every array and the innermost loop, so that the processor scores several at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel, summing_kernel
from rmcore.incidents.excess import Measure, Part, Sums

EXCESS, SIZE, VARIANCE = int(Part.EXCESS), int(Part.SIZE), int(Part.VARIANCE)
LEVEL, PRICE = int(Measure.LEVEL), int(Measure.PRICE)
Shapes = NDArray[np.int32]
"""A box's layer * `_SPANS` + its span."""

_SPANS = 1000
_SCALE_BANDS = (4, 14, 45, 75, 120)
"""Boxes share a scale if their middles lie between the same two of these days before departure."""
_STARTS_A_SPAN = 4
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


class Rules(NamedTuple):
    """What the kernels need of `ScanTuning`."""

    flank_days: int
    longest_flanked: int
    flank_weight: np.float32
    prior_noise: np.float32
    prior_weight: np.float32
    small: np.float32
    """The excess, in units, that counts half."""


@kernel
def add_leg(cube: Sums, by_date: Sums, first_date: int, layers: IntArray, columns: IntArray) -> None:
    """Add `by_date[measure, part, column, date]` of a leg to `cube[layer, part, lead, night]`.

    A departure is at `lead + night`, where the leg's first is at `first_date`. It has then reached `columns[lead]`.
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


@kernel
def score_boxes(cells: Sums, layer: Layer, spans: IntArray, rules: Rules, best: Sums, shapes: Shapes) -> None:
    """Keep in `best[is wide, is high, start, night]` the highest score of any box, and in `shapes` which that is."""
    horizon, nights = cells.shape[1] - rules.flank_days, cells.shape[2]
    sums = _summed_over_leads(cells)
    raw = np.empty((horizon, nights), np.float32)
    memory = _LEVEL_MEMORY if layer.measure == LEVEL else layer.window
    for span in spans:
        stride, wide = max(span // _STARTS_A_SPAN, 1), int(span > rules.longest_flanked)
        starts = np.minimum(np.arange(0, horizon - span + stride, stride), horizon - span)
        bands = np.searchsorted(np.array(_SCALE_BANDS), starts + span // 2, side="right")
        for at, start in enumerate(starts):
            _raw_scores(sums, start + rules.flank_days, span, layer.measure == PRICE, rules, raw[at])
        for band in range(bands[0], bands[-1] + 1):
            first, last = np.searchsorted(bands, band), np.searchsorted(bands, band, side="right")
            boxes_alike = max(min((span + _DATES_ALIKE) / stride, float(last - first)) * memory, 1.0)
            past = _on_other_nights(raw[first:last], max(memory, _LEAST_MEMORY), boxes_alike)
            for at in range(first, last):
                start, shape = starts[at], layer.number * _SPANS + span
                scores = _scaled(raw[at], sums, start + rules.flank_days, span, layer.measure == PRICE, past, rules)
                _keep_best(scores, -_ONE, shape, best[wide, 0, start], shapes[wide, 0, start])
                _keep_best(scores, _ONE, shape, best[wide, 1, start], shapes[wide, 1, start])


@kernel
def _summed_over_leads(cells: Sums) -> Sums:
    sums = np.zeros((3, cells.shape[1] + 1, cells.shape[2]), np.float32)
    for part in range(3):
        for lead in range(cells.shape[1]):
            after, before, own = sums[part, lead + 1], sums[part, lead], cells[part, lead]
            for night in range(len(own)):
                after[night] = before[night] + own[night]
    return sums


@kernel
def _raw_scores(sums: Sums, start: int, span: int, is_price: bool, rules: Rules, raw: Sums) -> None:
    """Write excess / sqrt(variance * (1 + |excess| / (3 * size))), which is near to a Poisson count's deviance.

    A short span's excess counts only beyond what the dates beside it show. Of the two sides, the one that explains
    more is used, so an event beside a span cannot make it look unusual. An empty box gets NaN.
    """
    end = start + span
    left, right = start - rules.flank_days, min(end + rules.flank_days, sums.shape[1] - 1)
    weight = rules.flank_weight if span <= rules.longest_flanked and not is_price else _ZERO
    skew = _ZERO if is_price else _THIRD
    excesses, sizes, variances = sums[EXCESS], sums[SIZE], sums[VARIANCE]
    for night in range(len(raw)):
        excess, size = excesses[end, night] - excesses[start, night], sizes[end, night] - sizes[start, night]
        variance, prior = variances[end, night] - variances[start, night], _HALF * size + _TINY
        before = (excesses[start, night] - excesses[left, night]) / (sizes[start, night] - sizes[left, night] + prior)
        after = (excesses[right, night] - excesses[end, night]) / (sizes[right, night] - sizes[end, night] + prior)
        rise, fall = excess - weight * size * max(before, after), excess - weight * size * min(before, after)
        own = max(rise, _ZERO) if excess > 0 else min(fall, _ZERO)
        score = own / np.sqrt(abs(variance) * (_ONE + skew * abs(own) / (abs(size) + _TINY)) + _TINY)
        raw[night] = score if size > _TINY else np.float32(np.nan)


@kernel
def _on_other_nights(raw: Sums, memory: int, boxes_alike: float) -> Sums:
    """Return for each night the variance of falls, that of rises, and the number of independent boxes behind them.

    The nights within `memory` of it are left out, because they show the same event. So are the weeks after it:
    tonight has no such neighbours, and a past night must be no easier.
    """
    nights = raw.shape[1]
    ahead = min(_UNSEEN_NIGHTS, nights // 4 + 1)
    clip = np.float32(np.inf)
    for _ in range(2):
        clip = np.float32(_CLIP * max(_mean_size(raw.ravel(), clip), _LEAST_VARIANCE))
    tally = np.zeros((3, nights), np.float32)
    falls, rises, boxes = tally[0], tally[1], tally[2]
    for scores in raw:
        for night in range(nights):
            score = scores[night]
            square = min(score * score, clip * clip)
            falls[night] += square if score < 0 else _ZERO
            rises[night] += square if score > 0 else _ZERO
            boxes[night] += _ZERO if np.isnan(score) else _ONE
    so_far = np.zeros(nights + 1)
    for row in tally:
        for night in range(nights):
            so_far[night + 1] = so_far[night] + row[night]
        for night in range(nights):
            row[night] = so_far[nights] - so_far[min(night + memory + ahead, nights)] + so_far[max(night - memory, 0)]
    for night in range(nights):
        shared, counted = (1 - _OWN_SIDE) * (falls[night] + rises[night]), max(boxes[night], 1.0)
        falls[night] = max((2 * _OWN_SIDE * falls[night] + shared) / counted, _LEAST_VARIANCE)
        rises[night] = max((2 * _OWN_SIDE * rises[night] + shared) / counted, _LEAST_VARIANCE)
        # The first and the last nights have more others. They must not trust them more, or they would score higher.
        others = nights - min(night + memory + ahead, nights) + max(night - memory, 0)
        boxes[night] *= min(max(nights - 2 * memory - ahead, nights / 4) / max(others, 1), 1) / boxes_alike
    return tally


@summing_kernel
def _mean_size(scores: Sums, clip: np.float32) -> float:
    total = count = _ZERO
    for at in range(len(scores)):
        size = abs(scores[at])
        total += (size if size < clip else clip) if size > 0 else _ZERO
        count += _ONE if size > 0 else _ZERO
    return float(total / max(count, _ONE))


@kernel
def _scaled(raw: Sums, sums: Sums, start: int, span: int, is_price: bool, past: Sums, rules: Rules) -> Sums:
    """Return raw score / its root mean square on other nights * units / (units + a small number of units)."""
    end, scores = start + span, np.empty_like(raw)
    excesses, sizes, variances = sums[EXCESS], sums[SIZE], sums[VARIANCE]
    for night in range(len(raw)):
        excess, size = excesses[end, night] - excesses[start, night], sizes[end, night] - sizes[start, night]
        variance = variances[end, night] - variances[start, night]
        by_its_size = rules.prior_noise * rules.prior_noise * size * (_ONE if is_price else size)
        guess = max(by_its_size / (abs(variance) + _TINY), _ONE)
        falls, rises, seen = past[0, night], past[1, night], past[2, night]
        scale = (seen * (rises if raw[night] > 0 else falls) + rules.prior_weight * guess) / (seen + rules.prior_weight)
        units = size if is_price else abs(excess)
        scores[night] = raw[night] / np.sqrt(scale) * units / (units + rules.small)
    return scores


@kernel
def _keep_best(scores: Sums, sign: np.float32, shape: int, best: Sums, shapes: Shapes) -> None:
    for night in range(len(scores)):
        score, held, held_shape = sign * scores[night], best[night], shapes[night]
        best[night] = score if score > held else held
        shapes[night] = np.int32(shape) if score > held else held_shape


@kernel
def strongest_apart(best: Sums, shapes: Shapes, most: int, least: float) -> FloatArray:
    """Take `best[family, is high, night, start]`, and return the best boxes of each night that share no date.

    The columns are family, night, is high, start, span, layer and score.
    """
    families, _, nights, horizon = best.shape
    found, count = np.empty((families * 2 * nights * most, 7)), 0
    for family, high, night in np.ndindex(families, 2, nights):
        scores, own = best[family, high, night], shapes[family, high, night]
        for _ in range(most):
            start, highest = 0, scores[0]
            for other in range(1, horizon):
                if scores[other] > highest:
                    start, highest = other, scores[other]
            if highest <= least:
                break
            layer, span = divmod(np.int64(own[start]), _SPANS)
            for column, value in enumerate((family, night, high, start, span, layer)):
                found[count, column] = value
            found[count, 6], count = scores[start], count + 1
            for other in range(min(start + span, horizon)):
                if other + own[other] % _SPANS > start:
                    scores[other] = 0
    return found[:count]
