"""From a box's score to how many incidents as strong a regular night gives, by the network's own past."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import polars as pl
from scipy import special

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.incidents.families import SELDOM_NEWS, BoxFamily
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.search import CLASS
from rmcore.incidents.tuning import ScanTuning

_RANKS = 4
_LEAST_HORIZON = 90
_SET_ASIDE, _CLEAR_STRENGTH = 10, 2.5
_BOXES_LOOKED_AT = 60
_CLASS_QUANTILE = 0.75
_LEAST_CLASS_LEVEL = 2.0
_TOP_SHARES = (0.75, 0.625)
_SLOPE_RANGE = (0.3, 1.5)
"""In strength: what makes an incident e times rarer."""
_REGULAR_SLOPE, _LEAST_REGULAR_SHARE = 0.5, 0.5
"""Regular demand gives a lower slope. A higher one shows real events in the past, which may be up to half of all."""
_GUESS = (3.0, 0.6)
"""Without a past: the strength that one incident a night reaches on a single leg, and the slope."""
_SMALLEST = 1e-12


def with_strength(boxes: pl.DataFrame, nights: IntArray, horizon: int, tuning: ScanTuning) -> pl.DataFrame:
    """Add strength = score - levelling * what the best box of its class reaches on one night in four - any handicap.

    Without that, the class with the most boxes or the heaviest tail, such as group bookings, would fill every list.
    """
    best = boxes.filter(pl.col("night").is_in(nights.tolist())).group_by("night", *CLASS).max()
    levels = best.group_by(CLASS).agg(level=pl.col("score").quantile(_CLASS_QUANTILE))
    level = pl.col("level").fill_null(0).clip(_LEAST_CLASS_LEVEL)
    handicap = pl.col("family").is_in([int(each) for each in SELDOM_NEWS]) * tuning.handicap
    handicap += tuning.far_handicap * (2 * pl.col("start") / max(horizon, _LEAST_HORIZON) - 1).clip(0)
    strength = pl.col("score") - tuning.levelling * level - handicap
    joined = boxes.join(levels, CLASS, "left").with_columns(strength=strength)
    return joined.drop("level").sort(-pl.col("strength"), "night", "set", "layer", "start", "is_high")


def without_tonights(boxes: pl.DataFrame, sets: Sequence[LegSet], night: int | None) -> pl.DataFrame:
    """Drop the past boxes on the same few dates as tonight's strongest. What has stood for weeks is no chance."""
    first, after = pl.col("night") + pl.col("start"), pl.col("night") + pl.col("start") + pl.col("span")
    is_level = pl.col("family") == int(BoxFamily.LEVEL_SHORT)
    tonight = boxes.filter(pl.col("night").eq_missing(night)).filter(is_level, pl.col("strength") > _CLEAR_STRENGTH)
    for number, is_high, start, end in tonight.head(_SET_ASIDE).select("set", "is_high", first, end=after).rows():
        legs = set(sets[number].legs)
        touching = [at for at, each in enumerate(sets) if not legs.isdisjoint(each.legs)]
        is_mostly_inside = 2 * (after.clip(None, end) - first.clip(start)) >= pl.col("span")
        boxes = boxes.remove(
            is_level, pl.col("set").is_in(touching), is_mostly_inside, pl.col("night") < night, is_high=is_high
        )
    return boxes


@dataclass(frozen=True, eq=False)
class ChanceCurve:
    """Points on the curve of log(incidents a night) against strength, which goes on straight at both ends."""

    strengths: FloatArray
    log_rates: FloatArray
    slope: float

    @classmethod
    def of(cls, boxes: pl.DataFrame, sets: Sequence[LegSet], nights: IntArray, tuning: ScanTuning) -> Self:
        """Take quantiles over the nights, so that the past's real events do not count as chance.

        If incidents come at the rate λ, the k-th strongest of a night passes a strength with the chance P(k, λ), the
        regularised gamma function. So each quantile of the k-th strongest gives one λ.
        """
        if len(nights) < tuning.fewest_nights:
            one_leg, slope = _GUESS
            return cls(np.array([one_leg + slope * np.log(len(sets)) / 2]), np.zeros(1), slope)
        strongest = _strongest_by_night(boxes, sets, nights)
        points = [(rank, 0.5) for rank in range(_RANKS, 0, -1)] + [(1, share) for share in sorted(_TOP_SHARES)]
        strengths = np.array([np.quantile(strongest[:, rank - 1], share) for rank, share in points])
        log_rates = np.log([special.gammaincinv(rank, 1 - share) for rank, share in points])
        slope = float(np.clip(-np.polyfit(log_rates[-4:], strengths[-4:], 1)[0], *_SLOPE_RANGE))
        log_rates += np.log(np.clip(_REGULAR_SLOPE / slope, _LEAST_REGULAR_SHARE, 1))
        return cls(np.maximum.accumulate(strengths) + 1e-6 * np.arange(len(points)), log_rates, slope)

    def by_chance(self, strength: float) -> float:
        beyond = strength - np.clip(strength, self.strengths[0], self.strengths[-1])
        return max(float(np.exp(np.interp(strength, self.strengths, self.log_rates) - beyond / self.slope)), _SMALLEST)


def _strongest_by_night(boxes: pl.DataFrame, sets: Sequence[LegSet], nights: IntArray) -> FloatArray:
    """Return the strengths of each night's first incidents. A box that overlaps a stronger one is part of that."""
    strongest = np.full((len(nights), _RANKS), min(boxes["strength"].to_numpy().min(initial=0), 0))
    first = boxes.filter(
        pl.col("night").is_in(nights.tolist()), pl.row_index().rank().over("night") <= _BOXES_LOOKED_AT
    )
    first = first.select("night", "set", "is_high", "start", "strength", end=pl.col("start") + pl.col("span"))
    first = first.with_row_index("place")
    overlaps = (pl.col("start") < pl.col("end_right")) & (pl.col("start_right") < pl.col("end"))
    pairs = first.join(first, ["night", "is_high"]).filter(pl.col("place_right") < pl.col("place"), overlaps)
    of_sets = pairs.select("set", "set_right").unique()
    legs = cache(lambda number: frozenset(sets[number].legs))
    sharing = of_sets.filter(pl.Series([not legs(a).isdisjoint(legs(b)) for a, b in of_sets.rows()], dtype=pl.Boolean))
    apart = first.join(pairs.join(sharing, of_sets.columns), "place", "anti").sort("place")
    ranked = apart.with_columns(rank=pl.int_range(pl.len()).over("night")).filter(pl.col("rank") < _RANKS)
    strongest[np.searchsorted(nights, ranked["night"]), ranked["rank"]] = ranked["strength"]
    return strongest
