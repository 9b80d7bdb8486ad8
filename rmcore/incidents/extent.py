"""From a box, whose shape is one of a fixed few, to the legs and dates that an event really hit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.incidents.excess import LegExcess, Measure, Summand, Sums
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.tuning import ScanTuning

_SHARE_TO_JOIN = 0.33
"""More legs join an incident if they show this share of its effect..."""
_SCORE_TO_JOIN = 2.5
"""...with this raw score."""
_SHARE_TO_LEAVE = 0.1
"""In a strong event, a leg leaves only if that gains this share of the mean leg's evidence."""
_GAIN_TO_MOVE = 0.5
"""In log likelihood: what other dates must gain over those of the box."""
_LEAST_BACKGROUND = 0.2
_MANY_LEGS, _LEGS_AT_ONCE, _SUMS_KEPT = 50, 1000, 8
_TINY = 1e-9


@dataclass(frozen=True)
class Box:
    legs: tuple[int, ...]
    first: int
    last: int
    night: int
    measure: Measure
    window: int
    is_high: bool

    @property
    def dates(self) -> IntArray:
        return np.arange(self.first, self.last + 1)

    @property
    def span(self) -> int:
        return self.last - self.first + 1

    @property
    def sign(self) -> int:
        return 1 if self.is_high else -1

    def shared_with(self, other: "Box") -> BoolArray:
        """Return which of its cells, by leg and date, lie in another box."""
        return np.outer(np.isin(self.legs, other.legs), (self.dates >= other.first) & (self.dates <= other.last))


class Extents:
    def __init__(self, legs: Sequence[LegExcess], sets: Sequence[LegSet], horizon: int, tuning: ScanTuning) -> None:
        self.legs, self.horizon, self._tuning = legs, horizon, tuning
        self._open_dates = lru_cache(_SUMS_KEPT)(self._blank_sums)
        self._sets_of: defaultdict[int, list[LegSet]] = defaultdict(list)
        for each in sorted(sets, key=lambda each: len(each.legs)):
            for leg in each.legs:
                self._sets_of[leg].append(each)

    def cells(self, box: Box) -> FloatArray:
        """Return the sums by part, leg and date."""
        start, end = box.first - box.night, box.last - box.night + 1
        if len(box.legs) < _MANY_LEGS or start < 0 or end > self.horizon:
            return self._summed(box)
        # Large boxes ask for the same few measures and windows again and again.
        sums, is_done = self._open_dates(box.measure, 0 if box.measure is Measure.LEVEL else box.window, box.night)
        legs = np.array(box.legs)
        for some in np.array_split(wanted := legs[~is_done[legs]], len(wanted) // _LEGS_AT_ONCE + 1):
            whole = replace(box, legs=tuple(some.tolist()), first=box.night, last=box.night + self.horizon - 1)
            sums[:, some], is_done[some] = self._summed(whole), True
        return sums[:, legs, start:end].astype(float)

    def _blank_sums(self, measure: Measure, window: int, night: int) -> tuple[Sums, BoolArray]:
        return np.zeros((len(Summand), len(self.legs), self.horizon), np.float32), np.zeros(len(self.legs), dtype=bool)

    def _summed(self, box: Box) -> FloatArray:
        cells = np.zeros((len(Summand), len(box.legs), box.span))
        for at, leg in enumerate(self.legs[number] for number in box.legs):
            rows = leg.rows(box.first, box.last)
            if len(rows) and box.measure < leg.measures:
                totals, days_before = leg.fetched().totals[box.measure], leg.departures[rows] - box.night
                before = 0 if box.measure is Measure.LEVEL else leg.columns(days_before + box.window)
                sums = totals[:, rows, leg.columns(days_before)] - totals[:, rows, before]
                cells[:, at, leg.departures[rows] - box.first] = sums
        return cells

    def fitted(self, box: Box, taken: Sequence[Box] = ()) -> Box:
        """Fit the dates, then the legs, then the dates again. The cells of the `taken` boxes count for nothing."""
        dated = self._with_dates(self._narrowed(box, taken), taken)
        legs = self._narrowed(self._widened(replace(dated, legs=box.legs), taken), taken).legs
        return self._with_dates(replace(box, legs=legs), taken)

    def free_cells(self, box: Box, taken: Sequence[Box]) -> FloatArray:
        cells = self.cells(box)
        for other in taken:
            cells[:, box.shared_with(other)] = 0
        return cells

    def _with_dates(self, box: Box, taken: Sequence[Box]) -> Box:
        """Choose the likeliest run of dates. A short box counts only for what it shows beyond the dates beside it."""
        tuning = self._tuning
        by_date = self.free_cells(replace(box, first=box.night, last=box.night + self.horizon - 1), taken).sum(axis=1)
        start, end = box.first - box.night, box.last - box.night + 1
        if box.span <= tuning.longest_flanked and box.measure is not Measure.PRICE:
            flanks = by_date[:, max(start - tuning.flank_days, 0) : start], by_date[:, end : end + tuning.flank_days]
            background = box.sign * max(min(box.sign * effect(flank) for flank in flanks), 0)
            by_date[Summand.EXCESS] -= background * by_date[Summand.SIZE]
            by_date[Summand.SIZE :] *= max(1 + background, _LEAST_BACKGROUND)
        reach = int(tuning.reach * box.span)
        starts, ends = np.arange(max(start - reach, 0), end), np.arange(start + 1, min(end + reach, self.horizon) + 1)
        so_far = np.pad(by_date.cumsum(axis=1), ((0, 0), (1, 0)))
        gains = _log_likelihood_ratio((so_far[:, None, ends] - so_far[:, starts, None]), box)
        gains[starts[:, None] >= ends] = -np.inf
        gains[start - starts[0], end - ends[0]] += _GAIN_TO_MOVE
        first, after = np.unravel_index(gains.argmax(), gains.shape)
        running = np.flatnonzero(by_date[Summand.SIZE, starts[first] : ends[after]] > 0) + starts[first] + box.night
        return replace(box, first=int(running[0]), last=int(running[-1])) if len(running) else box

    def _widened(self, box: Box, taken: Sequence[Box]) -> Box:
        """Take in each larger set around the box whose other legs show the event too."""
        for around in self._sets_of[box.legs[0]]:
            others = tuple(sorted(set(around.legs) - set(box.legs)))
            if others and len(others) + len(box.legs) == len(around.legs):
                least = _SHARE_TO_JOIN * abs(effect(self.free_cells(box, taken)))
                by_leg = self.free_cells(replace(box, legs=others), taken).sum(axis=2)
                hit = box.sign * by_leg[Summand.EXCESS] > least * by_leg[Summand.SIZE]
                is_common = by_leg[Summand.SIZE, hit].sum() >= by_leg[Summand.SIZE].sum() / 2
                if is_common and box.sign * effect(by_leg) > least and box.sign * plain_score(by_leg) > _SCORE_TO_JOIN:
                    box = replace(box, legs=around.legs)
        return box

    def _narrowed(self, box: Box, taken: Sequence[Box]) -> Box:
        """The likeliest subset is the legs with the largest effects, down to some rank (Neill, 2012)."""
        by_leg = self.free_cells(box, taken).sum(axis=2)
        running = np.flatnonzero(by_leg[Summand.SIZE] > 0)
        if not len(running):
            return box
        order = running[np.argsort(-box.sign * by_leg[Summand.EXCESS, running] / by_leg[Summand.SIZE, running])]
        gains = _log_likelihood_ratio(by_leg[:, order].cumsum(axis=1), box)
        cost = self._tuning.cost_of_a_leg * max(1, _SHARE_TO_LEAVE * gains.max() / len(order))
        kept = order[: (gains + cost * np.arange(len(order))).argmax() + 1]
        return replace(box, legs=tuple(np.array(box.legs)[np.sort(kept)].tolist()))


def effect(sums: FloatArray) -> float:
    """Return the excess as a share of the size."""
    return float(sums[Summand.EXCESS].sum() / (sums[Summand.SIZE].sum() + _TINY))


def plain_score(sums: FloatArray) -> float:
    return float(sums[Summand.EXCESS].sum() / np.sqrt(sums[Summand.VARIANCE].sum() + _TINY))


def _log_likelihood_ratio(sums: FloatArray, box: Box) -> FloatArray:
    """Return that of the observed effect against none: by Poisson's law for a rise in counts, and else the normal."""
    excess, size, variance = (box.sign * sums[Summand.EXCESS]).clip(0), *np.abs(sums[Summand.SIZE :]) + _TINY
    if box.is_high and box.measure is not Measure.PRICE:
        return np.asarray(((size + excess) * np.log1p(excess / size) - excess) * size / variance)
    return np.asarray(excess**2 / (2 * variance))
