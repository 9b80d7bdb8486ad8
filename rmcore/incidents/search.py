"""Running the boxes over every set of legs, for tonight and for the nights before it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import in_blocks
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.boxes import BoxTuning, Layer, add_leg, blank_scores, score_boxes, strongest_apart
from rmcore.incidents.excess import LegExcess, Measure, Summand, Sums
from rmcore.incidents.families import BoxFamily, short_family
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.tuning import ScanTuning
from rmcore.screening.mask import ScreenedNetwork

_LEAST_SCORE = 1.0
_BOXES_A_SET = 3
_KEPT_A_NIGHT = 30
_LEGS_A_THREAD = 500
_RECENT_DEPARTURES = 56
_FOUND = ("family", "night", "is_high", "start", "span", "layer", "score", "set", "tier")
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

    def candidates(self, numbers: range) -> pl.DataFrame:
        """Return the strongest boxes of each night and class in some sets. `start` is in days before departure."""
        found = np.concatenate([np.zeros((0, len(_FOUND))), *map(self._of_set, numbers)])
        boxes = pl.DataFrame(found, _FOUND, orient="row").with_columns(pl.exclude("score").cast(pl.Int32))
        return strongest(boxes)

    def _of_set(self, number: int) -> FloatArray:
        members, reach = self.sets[number], self.reach
        legs = [self.legs[leg] for leg in members.legs if len(self.legs[leg].departures)]
        first = max(min((int(leg.departures[0] - leg.days[0]) for leg in legs), default=0), reach.first_night)
        nights = range(first, min(max((int(leg.departures[-1]) for leg in legs), default=0), reach.last_night) + 1)
        if not legs or not nights:
            return np.zeros((0, len(_FOUND)))
        layers, horizon = self.layers[self.layers[:, 0] < max(leg.measures for leg in legs)], self._horizon_of(legs)
        cubes = in_blocks(lambda some: self._cube(legs[some], layers, horizon, nights), len(legs), _LEGS_A_THREAD)
        found = self._scored(reduce(np.add, cubes), layers, horizon)
        found[:, _FOUND.index("night")] += first
        return np.column_stack([found, np.broadcast_to([number, members.tier], (len(found), 2))])

    def _cube(self, legs: Sequence[LegExcess], layers: IntArray, horizon: int, nights: range) -> Sums:
        """The leads start with the flank of departures that have just left."""
        flank = self.reach.tuning.flank_days
        cube = np.zeros((len(layers), len(Summand), flank + horizon, len(nights)), np.float32)
        leads = np.arange(-flank, horizon + layers[:, 1].max())
        for leg in legs:
            first, scanned = int(leg.departures[0]), leg.fetched().totals
            by_date = np.zeros((*scanned.shape[:2], scanned.shape[3], leg.departures[-1] - first + 1), np.float32)
            by_date[..., leg.departures - first] = scanned.swapaxes(2, 3)
            add_leg(cube, by_date, first - nights.start + flank, layers, leg.columns(leads))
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


def strongest(boxes: pl.DataFrame) -> pl.DataFrame:
    """Ties are all kept, so that the order of the boxes does not matter."""
    return boxes.filter(pl.col("score").rank("min", descending=True).over("night", *CLASS) <= _KEPT_A_NIGHT)
