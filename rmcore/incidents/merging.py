"""From many overlapping boxes to one for each thing that happened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from rmcore.incidents.chance import ChanceCurve
from rmcore.incidents.excess import Measure, Summand
from rmcore.incidents.extent import Box, Extents, effect, plain_score
from rmcore.incidents.search import BoxSearch
from rmcore.incidents.tuning import ScanTuning

_CLEAR_CHANCE = 0.2
"""What lies outside an incident extends it if it is this rare by itself..."""
_MOSTLY_OUTSIDE = 0.8
"""...or holds this share of a box's evidence."""
_FAR_SMALLER = 4
_LEFT_BY_FLANKS = 0.5
"""A short box's score is already net of the dates beside it, in part."""
_BOXES_FOR_AN_INCIDENT = 40


@dataclass
class ScoredBox:
    box: Box
    strength: float


def merged(
    search: BoxSearch, extents: Extents, boxes: pl.DataFrame, chance: ChanceCurve, rarer_than: float, at_least: int
) -> list[ScoredBox]:
    """Take the boxes strongest first, while they are rare enough or fewer than `at_least` incidents stand."""
    found: list[ScoredBox] = []
    weak = 0
    for box, score, strength in _boxes(search, boxes):
        if chance.by_chance(strength) > rarer_than:
            weak += 1
            if sum(each.strength >= strength for each in found) >= at_least or weak > _BOXES_FOR_AN_INCIDENT * at_least:
                break
        rivals = [each for each in found if _may_be_the_same(box, each.box)]
        if any(_is_mirror_of(extents, box, each.box) for each in found):
            continue
        if not rivals:
            found.append(ScoredBox(extents.fitted(box), strength))
            continue
        taken = [each.box for each in rivals]
        is_far_smaller = all(len(other.legs) * other.span >= _FAR_SMALLER * len(box.legs) * box.span for other in taken)
        explained = share_explained(extents, box, taken) if is_far_smaller else 1
        if explained < 1 / search.reach.tuning.another_event:
            own, is_flanked = extents.fitted(box), box.span <= search.reach.tuning.longest_flanked
            if not any(lies_in(other, [own]) for other in taken):
                found.append(ScoredBox(own, strength - score * explained * (_LEFT_BY_FLANKS if is_flanked else 1)))
                continue
        whole, rest = plain_score(extents.cells(box)), plain_score(extents.free_cells(box, taken))
        share = min(rest / whole, 1) if whole else 0
        remaining = strength - score * (1 - share)
        is_clear = chance.by_chance(remaining) <= _CLEAR_CHANCE
        if is_clear or share >= _MOSTLY_OUTSIDE:
            outside = extents.fitted(box, taken)
            may_join = is_clear or set(outside.legs) <= set(taken[0].legs)
            if may_join and _continues(extents, outside, taken, search.reach.tuning):
                rivals[0].box = _hull(taken[0], outside)
            elif not lies_in(outside, taken):
                found.append(ScoredBox(outside, remaining))
    return sorted(found, key=lambda each: -each.strength)


def share_explained(extents: Extents, box: Box, taken: list[Box]) -> float:
    """Return the share of a box's effect that the incidents around it show too."""
    shares = [0.0]
    for other in taken:
        if other.measure is Measure.PRICE:
            return 1
        # Pickup shows in the level too, so a level must also stand out in the pickup around it.
        for like in (box, other) if box.measure is Measure.LEVEL else (box,):
            own = box.sign * _effect_over(extents, box, like)
            shares.append(box.sign * _effect_over(extents, other, like) / own if own > 0 else 1)
    return max(shares)


def _continues(extents: Extents, outside: Box, taken: list[Box], tuning: ScanTuning) -> bool:
    """Say whether a box shows the same as the strongest incident that it touches, and about as strongly."""
    theirs = outside.sign * _effect_over(extents, taken[0], outside)
    ours = outside.sign * effect(extents.free_cells(replace(outside, measure=outside.measure.plain), taken))
    return outside.measure.plain is taken[0].measure.plain and theirs <= tuning.another_event * ours


def _effect_over(extents: Extents, region: Box, like: Box) -> float:
    """Return the effect on one box's legs and dates, in the measure and the window of another."""
    return effect(extents.cells(replace(region, measure=like.measure.plain, night=like.night, window=like.window)))


def _boxes(search: BoxSearch, boxes: pl.DataFrame) -> Iterator[tuple[Box, float, float]]:
    columns = boxes.select("set", "night", "start", "span", "layer", "is_high", "score", "strength")
    for number, night, start, span, layer, is_high, score, strength in columns.iter_rows():
        measure, window = search.layers[layer].tolist()
        first = night + start
        box = Box(search.sets[number].legs, first, first + span - 1, night, Measure(measure), window, bool(is_high))
        yield box, score, strength


def _may_be_the_same(box: Box, other: Box) -> bool:
    """They share legs, dates and booking days, and point the same way. A rush on a low fare is part of that fare."""
    if box.first > other.last or other.first > box.last or set(box.legs).isdisjoint(other.legs):
        return False
    at_once = box.night - box.window < other.night and other.night - other.window < box.night
    if not at_once and Measure.LEVEL not in (box.measure, other.measure):
        return False
    if (box.measure is Measure.PRICE) == (other.measure is Measure.PRICE):
        return box.is_high == other.is_high
    return other.measure is Measure.PRICE and box.is_high != other.is_high


def _is_mirror_of(extents: Extents, box: Box, other: Box) -> bool:
    """Where some dates take more than their share of a leg's pickup, the others seem to take less."""
    is_opposite = box.is_high != other.is_high and other.measure.plain is Measure.PICKUP
    at_once = box.night - box.window < other.night and other.night - other.window < box.night
    is_shared = 2 * len(set(box.legs).intersection(other.legs)) >= len(box.legs)
    if not (box.measure is Measure.SHARE and is_opposite and at_once and is_shared):
        return False
    own, theirs = (abs(extents.cells(each)[Summand.EXCESS].sum()) for each in (box, other))
    return bool(theirs >= own)


def lies_in(box: Box, others: list[Box]) -> bool:
    return any(box.shared_with(other).mean() >= 0.5 for other in others)


def _hull(box: Box, other: Box) -> Box:
    legs, night = tuple(sorted({*box.legs, *other.legs})), max(box.night, other.night)
    window = night - min(box.night - box.window, other.night - other.window)
    return replace(
        box, legs=legs, first=min(box.first, other.first), last=max(box.last, other.last), night=night, window=window
    )
