"""Running the boxes over every set of legs, for tonight and for the nights before it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import in_blocks, kernel
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.boxes import BoxTuning, Layer, add_by_date, add_legs, blank_scores, score_boxes, strongest_apart
from rmcore.incidents.excess import LegExcess, Measure, Summand, Sums
from rmcore.incidents.families import BoxFamily, short_family
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.tuning import ScanTuning
from rmcore.screening.mask import ScreenedNetwork

_LEAST_SCORE = 1.0
_BOXES_A_SET = 3
_KEPT_A_NIGHT, _BOXES_AT_ONCE = 30, 500_000
_TIERS, _FAMILIES = 3, len(BoxFamily)
_LEGS_A_THREAD = 500
_RECENT_DEPARTURES = 56
_FOUND = ("family", "night", "is_high", "start", "span", "layer", "score", "set", "tier")
_FAMILY, _NIGHT, _IS_HIGH, _START, _SPAN, _LAYER, _SCORE, _SET, _TIER = range(len(_FOUND))
Boxes = Sums
"""A row for each box, with the columns of `_FOUND`. `start` is in days before departure."""
CLASS = ("tier", "family", "is_high")
"""Boxes of one class are about as likely as each other to be strong by chance."""


@dataclass(frozen=True, eq=False)
class SearchRange:
    """What the search of each leg must know of the whole network."""

    night: int | None
    first_night: int
    last_night: int
    settled: int
    """The nights before this one have too few open dates, or no expectation yet, to stand for regular ones."""
    small: float
    """The excess, in units, that counts half."""
    tuning: ScanTuning

    @classmethod
    def of(cls, sample: ScreenedNetwork, legs: int, tuning: ScanTuning) -> Self:
        counted = [leg.curves for leg in sample.legs if leg.curves.counted_days]
        night = sample.legs[0].reported.night if sample.legs else None
        days = [day for each in counted for day in each.counted_days or ()] or [0]
        first, last = min(days), max(days)
        if night is not None:
            affordable = int(np.clip(tuning.most_leg_nights // legs, tuning.least_past_nights, tuning.past_nights))
            first_night, last = night - affordable, night
        else:
            first_night = first
        first_departures = (int(each.departures[~np.isnan(each.values).all(axis=1)][0]) for each in counted)
        settled = max(first + tuning.settling_days, min(first_departures, default=0))
        # A usual departure is the one on which a usual booking travels, so many tiny legs do not make it tiny.
        sizes = np.array([_usual_size(each, last) for each in counted])
        small = max(tuning.small_share * float((sizes**2).sum() / (sizes.sum() + 1)), 1.0)
        return cls(night, first_night, last, settled, small, tuning)

    @property
    def nights(self) -> range:
        return range(self.first_night, self.last_night + 1)


def _usual_size(curves: LegCurves, night: int) -> float:
    recent = curves.values[np.flatnonzero(curves.departures <= night)[-_RECENT_DEPARTURES:]]
    return float(np.fmax.reduce(recent, axis=1, initial=0).mean()) if len(recent) else 0.0


@dataclass(frozen=True, eq=False)
class BoxSearch:
    legs: Sequence[LegExcess]
    sets: Sequence[LegSet]
    reach: SearchRange

    @cached_property
    def layers(self) -> IntArray:
        """Rows of a measure and a window. Those of price come last."""
        tuning = self.reach.tuning
        layers = [(Measure.LEVEL, 0), *itertools.product((Measure.PICKUP, Measure.SHARE), tuning.windows)]
        return np.array(layers + [(Measure.PRICE, days) for days in tuning.price_windows], dtype=np.int64)

    @cached_property
    def horizon(self) -> int:
        return self._horizon_of(self.legs)

    def _horizon_of(self, legs: Sequence[LegExcess]) -> int:
        return min(max(int(leg.days[0]) for leg in legs), self.reach.tuning.longest_horizon) + 1

    def candidates(self, numbers: range) -> Boxes:
        """Return the strongest boxes of each night and class in some sets."""
        return strongest(map(self._of_set, numbers))

    def _of_set(self, number: int) -> Boxes:
        members, reach = self.sets[number], self.reach
        legs = [self.legs[leg] for leg in members.legs if len(self.legs[leg].departures)]
        first = max(min((int(leg.departures[0] - leg.days[0]) for leg in legs), default=0), reach.first_night)
        nights = range(first, min(max((int(leg.departures[-1]) for leg in legs), default=0), reach.last_night) + 1)
        if not legs or not nights:
            return np.zeros((0, len(_FOUND)), np.float32)
        layers, horizon = self.layers[self.layers[:, 0] < max(leg.measures for leg in legs)], self._horizon_of(legs)
        cubes = in_blocks(lambda some: self._cube(legs[some], layers, horizon, nights), len(legs), _LEGS_A_THREAD)
        found = self._scored(reduce(np.add, cubes), layers, horizon)
        boxes = np.empty((len(found), len(_FOUND)), np.float32)
        boxes[:, :_SET], boxes[:, _SET], boxes[:, _TIER] = found, number, members.tier
        boxes[:, _NIGHT] += first
        return boxes

    def _cube(self, legs: Sequence[LegExcess], layers: IntArray, horizon: int, nights: range) -> Sums:
        """The leads start with the flank of departures that have just left."""
        flank = self.reach.tuning.flank_days
        cube = np.zeros((len(layers), len(Summand), flank + horizon, len(nights)), np.float32)
        leads = np.arange(-flank, horizon + layers[:, 1].max())
        by_checkpoints = defaultdict(list)
        for leg in legs:
            by_checkpoints[leg.days.tobytes()].append(leg)
        for alike in by_checkpoints.values():
            first, last = min(int(leg.departures[0]) for leg in alike), max(int(leg.departures[-1]) for leg in alike)
            shape = max(leg.measures for leg in alike), len(Summand), len(alike[0].days) + 1, last - first + 1
            by_date = np.zeros(shape, np.float32)
            for leg in alike:
                add_by_date(by_date, leg.fetched().totals, leg.departures - first)
            add_legs(cube, by_date, first - nights.start + flank, layers, alike[0].columns(leads))
        return cube

    def _scored(self, cube: Sums, layers: IntArray, horizon: int) -> FloatArray:
        tuning = self.reach.tuning
        weights = np.array([tuning.flank_weight, tuning.prior_noise, tuning.prior_weight, self.reach.small], np.float32)
        rules, spans = BoxTuning(tuning.flank_days, tuning.longest_flanked, *weights), _spans(horizon, tuning)
        best, shapes = blank_scores(len(BoxFamily), horizon, cube.shape[3])
        for number, (measure, window) in enumerate(layers.tolist()):
            pair = slice(short_family(measure, window), short_family(measure, window) + 2)
            score_boxes(cube[number], Layer(number, measure, window), spans[measure], rules, best[pair], shapes[pair])
        return strongest_apart(best, shapes, _BOXES_A_SET, _LEAST_SCORE)


@cache
def _spans(horizon: int, tuning: ScanTuning) -> dict[int, IntArray]:
    """By measure."""
    spans = np.array([*(span for span in tuning.spans if span < horizon), horizon])
    return {
        Measure.PICKUP: spans[spans >= min(tuning.shortest_pickup_span, horizon)],
        Measure.SHARE: spans[spans <= tuning.longest_share_span],
        Measure.LEVEL: spans,
        Measure.PRICE: spans,
    }


def strongest(parts: Iterable[Boxes]) -> Boxes:
    """Keep the strongest of each night and class. Ties are all kept, so that the order of the boxes does not matter."""
    kept = [np.zeros((0, len(_FOUND)), np.float32)]
    for part in parts:
        kept.append(part)
        if sum(map(len, kept[1:])) > max(len(kept[0]), _BOXES_AT_ONCE):
            kept = [_strongest_of(kept)]
    return _strongest_of(kept)


def _strongest_of(parts: Sequence[Boxes]) -> Boxes:
    boxes = np.concatenate(parts)
    return boxes.compress(_is_among_strongest(boxes), axis=0) if len(boxes) else boxes


@kernel
def _is_among_strongest(boxes: Boxes) -> BoolArray:
    first, last = int(boxes[:, _NIGHT].min()), int(boxes[:, _NIGHT].max())
    # The highest scores so far of each night and class, from the lowest of them up.
    highest = np.zeros(((last - first + 1) * _TIERS * _FAMILIES * 2, _KEPT_A_NIGHT), np.float32)
    places, is_kept = np.empty(len(boxes), np.int64), np.empty(len(boxes), np.bool_)
    for at in range(len(boxes)):
        night_and_tier = (boxes[at, _NIGHT] - first) * _TIERS + boxes[at, _TIER]
        places[at] = place = int((night_and_tier * _FAMILIES + boxes[at, _FAMILY]) * 2 + boxes[at, _IS_HIGH])
        rank, score = 0, boxes[at, _SCORE]
        if score > highest[place, 0]:
            while rank + 1 < _KEPT_A_NIGHT and highest[place, rank + 1] < score:
                highest[place, rank], rank = highest[place, rank + 1], rank + 1
            highest[place, rank] = score
    for at in range(len(boxes)):
        is_kept[at] = boxes[at, _SCORE] >= highest[places[at], 0]
    return is_kept


def renumbered(boxes: Boxes, numbers: IntArray) -> Boxes:
    """Give each set its number in a longer list of sets."""
    changed = boxes.copy()
    changed[:, _SET] = numbers[boxes[:, _SET].astype(np.int64)]
    return changed


def as_frame(boxes: Boxes) -> pl.DataFrame:
    return pl.DataFrame(boxes.astype(float), _FOUND, orient="row").with_columns(pl.exclude("score").cast(pl.Int32))
