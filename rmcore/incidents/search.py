"""Running the boxes over every set of legs, for tonight and for the nights before it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import in_blocks
from rmcore.incidents.boxes import Layer, Rules, add_leg, blank_scores, score_boxes, strongest_apart
from rmcore.incidents.excess import LegExcess, Measure, Part, Sums
from rmcore.incidents.families import Family, short_family
from rmcore.incidents.leg_sets import LegSet, Origin
from rmcore.incidents.tuning import ScanTuning

_LEAST_SCORE = 1.0
_BOXES_A_SET = 3
_KEPT_A_NIGHT = 30
_LEGS_A_THREAD = 500
_FOUND = ("family", "night", "is_high", "start", "span", "layer", "score", "set", "tier")
CLASS = ("tier", "family", "is_high")
"""Boxes of one class are about as likely as each other to be strong by chance."""


@dataclass(frozen=True, eq=False)
class Search:
    legs: Sequence[LegExcess]
    sets: Sequence[LegSet]
    nights: range
    horizon: int
    small: float
    """The excess, in units, that counts half."""
    tuning: ScanTuning

    @cached_property
    def layers(self) -> IntArray:
        """Rows of a measure and a window."""
        layers = [(Measure.LEVEL, 0), *itertools.product((Measure.PICKUP, Measure.SHARE), self.tuning.windows)]
        if any(leg.measures > Measure.PRICE for leg in self.legs):
            layers += [(Measure.PRICE, days) for days in self.tuning.price_windows]
        return np.array(layers, dtype=np.int64)

    def candidates(self, numbers: range) -> pl.DataFrame:
        """Return the strongest boxes of each night and class in some sets. `start` is in days before departure."""
        found = np.concatenate([np.zeros((0, len(_FOUND))), *map(self._of_set, numbers)])
        boxes = pl.DataFrame(found, _FOUND, orient="row").with_columns(pl.exclude("score").cast(pl.Int32))
        return strongest(boxes)

    def _of_set(self, number: int) -> FloatArray:
        members = self.sets[number]
        legs = [self.legs[leg] for leg in members.legs if len(self.legs[leg].departures)]
        first = max(min((int(leg.departures[0] - leg.days[0]) for leg in legs), default=0), self.nights.start)
        nights = range(first, min(max((int(leg.departures[-1]) + 1 for leg in legs), default=0), self.nights.stop))
        cubes = in_blocks(lambda some: self._cube(legs[some], nights), max(len(legs), 1), _LEGS_A_THREAD)
        found = self._scored(reduce(np.add, cubes))
        tier = 0 if members.origin is Origin.LEG else 2 if members.origin is Origin.NETWORK else 1
        found[:, _FOUND.index("night")] += first
        return np.column_stack([found, np.broadcast_to([number, tier], (len(found), 2))])

    def _cube(self, legs: Sequence[LegExcess], nights: range) -> Sums:
        """The leads start with the flank of departures that have just left."""
        flank = self.tuning.flank_days
        cube = np.zeros((len(self.layers), Part.OBSERVED, flank + self.horizon, len(nights)), np.float32)
        leads = np.arange(-flank, self.horizon + self.layers[:, 1].max())
        for leg in legs:
            first, scanned = int(leg.departures[0]), leg.fetched().totals[:, : Part.OBSERVED]
            by_date = np.zeros((*scanned.shape[:2], scanned.shape[3], leg.departures[-1] - first + 1), np.float32)
            by_date[..., leg.departures - first] = scanned.swapaxes(2, 3)
            add_leg(cube, by_date, first - nights.start + flank, self.layers, leg.columns(leads))
        return cube

    def _scored(self, cube: Sums) -> FloatArray:
        tuning = self.tuning
        weights = np.array([tuning.flank_weight, tuning.prior_noise, tuning.prior_weight, self.small], np.float32)
        rules = Rules(tuning.flank_days, tuning.longest_flanked, *weights)
        best, shapes = blank_scores(len(Family), self.horizon, cube.shape[3])
        for number, (measure, window) in enumerate(self.layers.tolist()):
            pair = slice(short_family(measure, window), short_family(measure, window) + 2)
            layer = Layer(number, measure, window)
            score_boxes(cube[number], layer, self._spans[measure], rules, best[pair], shapes[pair])
        return strongest_apart(best, shapes, _BOXES_A_SET, _LEAST_SCORE)

    @cached_property
    def _spans(self) -> dict[int, IntArray]:
        """By measure."""
        tuning = self.tuning
        spans = np.array([*(span for span in tuning.spans if span < self.horizon), self.horizon])
        return {
            Measure.PICKUP: spans[spans >= min(tuning.shortest_pickup_span, self.horizon)],
            Measure.SHARE: spans[spans <= tuning.longest_share_span],
            Measure.LEVEL: spans,
            Measure.PRICE: spans,
        }


def strongest(boxes: pl.DataFrame) -> pl.DataFrame:
    return boxes.filter(pl.col("score").rank("ordinal", descending=True).over("night", *CLASS) <= _KEPT_A_NIGHT)
