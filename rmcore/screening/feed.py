"""Faults of the feed that show in a day's sum over many departures, and that would look like a fall in demand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.bookings.curves import LegCurves
from rmcore.screening.jumps import FEWEST_DEPARTURES, LEAST_COUNT

_WEEKS_COMPARED = 5
_USUAL_CHANGES = 10
"""A day without any change is no chance where this many counts usually change."""
_LIVELY_SHARE = 0.2
_STALLED_DAYS = 5
_ZERO_SHARE = 0.9
_COLLAPSE_SHARE, _COLLAPSE_LEAST_COUNTS, _COLLAPSE_LEAST_UNITS = 0.6, 20, 50
_PART_DAY_SHARE, _PART_DAY_SD, _PART_DAY_QUANTILE = 0.65, 4.0, 0.03
_LEAST_UNRECORDED_SHARE = 0.25
"""A log starts in the middle of its first curves if the first departure lacks this share of a usual curve."""


class Tally(NamedTuple):
    """Sums by day."""

    counts: FloatArray
    steps: FloatArray
    """The counts that follow an earlier one of their departure."""
    changed: FloatArray
    rise: FloatArray
    fall: FloatArray
    start: FloatArray
    """What those departures had before."""
    held: FloatArray
    """The counts of departures that have had some bookings..."""
    zeros: FloatArray
    """...and how many of them are zero."""

    @classmethod
    def of(cls, curves: LegCurves, days: range) -> Self:
        return cls(*_tallied(curves.values, curves.departures - days.start, curves.days, len(days)))

    @classmethod
    def summed(cls, tallies: Sequence[Self]) -> Self:
        return cls(*np.sum(tallies, axis=0))

    @property
    def is_zeroed(self) -> BoolArray:
        return (self.held >= 3) & (self.zeros >= _ZERO_SHARE * self.held)

    @property
    def has_fallen(self) -> BoolArray:
        return self.fall > _COLLAPSE_SHARE / 2 * self.start

    @property
    def is_collapsed(self) -> BoolArray:
        """Small legs show a collapse only together."""
        is_large = (self.steps >= _COLLAPSE_LEAST_COUNTS) & (self.start >= _COLLAPSE_LEAST_UNITS)
        return is_large & (self.fall > _COLLAPSE_SHARE * self.start)

    def standing(self, activity: FloatArray, others_moved: BoolArray) -> tuple[BoolArray, FloatArray]:
        """Return the days on which the feed stood still, and each day's changes as a share of the usual, up to 1.

        In a slump, a small leg may well stand still, so the `activity` of the legs around it lowers what is due.
        Legs that still stand after many days, while others move, have stalled, unless their feed has stood before.
        """
        # The median is 0 on a feed that stands still half of the time. So a lively day counts if it came twice.
        median, second = _on_earlier_weekdays(self.changed, self.steps)[:, [_WEEKS_COMPARED // 2, -2]].T
        usual = np.where((median == 0) & (second >= _LIVELY_SHARE), second, median) * self.steps
        is_still, day = self.changed == 0, np.arange(len(usual))
        began = np.maximum.accumulate(np.where(is_still & (usual * activity >= _USUAL_CHANGES), day, -1))
        last_change = np.maximum.accumulate(np.where(is_still, -1, day))
        stands, goes_on = (self.steps > 0) & (began > last_change), day > last_change[-1]
        has_stalled = np.count_nonzero(stands & others_moved) >= _STALLED_DAYS and goes_on[stands].all()
        return stands & (not has_stalled), np.minimum(activity, (self.changed + 1) / (usual + 1))


def days_of(legs: Sequence[LegCurves]) -> range:
    first = min(int(each.departures[0] - each.days[0]) for each in legs)
    return range(first, max(int(each.departures[-1]) for each in legs) + 1)


@kernel
def _tallied(values: FloatArray, departures: IntArray, days_before: IntArray, days: int) -> FloatArray:
    tally = np.zeros((8, days))
    for row, departure in enumerate(departures):
        before, highest = np.nan, 0.0
        for column in range(len(days_before)):
            count, day = values[row, column], departure - days_before[column]
            if np.isnan(count):
                continue
            tally[0, day] += 1
            if not np.isnan(before):
                tally[1, day] += 1
                tally[2, day] += count != before
                tally[3, day] += max(count - before, 0.0)
                tally[4, day] += max(before - count, 0.0)
                tally[5, day] += before
            if highest >= LEAST_COUNT:
                tally[6, day] += 1
                tally[7, day] += count == 0
            before, highest = count, max(highest, count)
    return tally


def _on_earlier_weekdays(values: FloatArray, steps: FloatArray) -> FloatArray:
    """Return by day the values for one count on the same weekday of the weeks before, sorted."""
    padded = np.append(np.zeros(_WEEKS_COMPARED * WEEK), values / np.maximum(steps, 1))
    return np.sort(np.stack([padded[week * WEEK :][: len(values)] for week in range(_WEEKS_COMPARED)], axis=1))


@dataclass(frozen=True, eq=False)
class NetworkFeed:
    """What the network as a whole shows on each day from `first_day` on."""

    first_day: int
    is_repeated: BoolArray
    is_collapsed: BoolArray
    has_moved: BoolArray
    activity: FloatArray
    part_day: int | None = None
    """The last day, if it has far too few movements for a whole one."""
    log_start: int | None = None
    """The first day of a log of sales that starts in the middle of its first curves."""

    @classmethod
    def of(cls, legs: Sequence[LegCurves]) -> Self:
        if not legs:
            return cls(0, np.zeros(0, bool), np.zeros(0, bool), np.zeros(0, bool), np.zeros(0))
        days = days_of(legs)
        total = Tally.summed([Tally.of(curves, days) for curves in legs])
        is_repeated, activity = total.standing(np.ones(len(days)), np.zeros(len(days), bool))
        last = int(np.flatnonzero(total.steps).max(initial=0))
        part_day = days[last] if _is_part_of_a_day(total, last, is_repeated) else None
        moved = total.changed > 0
        return cls(days.start, is_repeated, total.is_collapsed, moved, activity, part_day, _log_start(legs))

    def on(self, days: range) -> Self:
        """Return the same for other days. Of those that it lacks, nothing is known."""
        places = np.arange(days.start, days.stop) - self.first_day
        places[(places < 0) | (places >= len(self.activity))] = -1
        repeated, collapsed, moved = (
            np.append(each, False)[places] for each in (self.is_repeated, self.is_collapsed, self.has_moved)
        )
        activity = np.append(self.activity, 1.0)[places]
        return type(self)(days.start, repeated, collapsed, moved, activity, self.part_day, self.log_start)


def _is_part_of_a_day(total: Tally, last: int, is_repeated: BoolArray) -> bool:
    """An export made at noon lacks the afternoon. So a network's shortfall counts only from its second day."""
    moved = (total.rise + total.fall)[: last + 1]
    steps = total.steps[: last + 1]
    usual = _on_earlier_weekdays(moved, steps)[:, _WEEKS_COMPARED // 2] * steps
    due = usual[-1] * min((moved[-3:-1].sum() + 1) / (usual[-3:-1].sum() + 1), 1)
    share = (moved[-1] + 1) / (due + 1)
    earlier = ((moved + 1) / (usual + 1))[-_WEEKS_COMPARED * WEEK : -1]
    is_rare = len(earlier) > 0 and share < np.quantile(earlier, _PART_DAY_QUANTILE)
    is_clear = share < _PART_DAY_SHARE and due - moved[-1] > _PART_DAY_SD * np.sqrt(due)
    return bool(is_rare and is_clear and not is_repeated[last])


def _log_start(legs: Sequence[LegCurves]) -> int | None:
    """Its first departures seem to have sold nothing before that day. Later pickups say what they lack."""
    sold_on = [each.observed_on[np.abs(each.values) > 0] for each in legs]
    first_day = min((int(days.min()) for days in sold_on if len(days)), default=None)
    if first_day is None:
        return None
    for curves in legs:
        is_before = (curves.observed_on < first_day) & ~np.isnan(curves.values)
        if np.count_nonzero(is_before.any(axis=1)) >= FEWEST_DEPARTURES:
            pickup = np.diff(curves.filled, axis=1, prepend=0)
            is_whole = ~np.isnan(pickup) & (np.pad(curves.observed_on, ((0, 0), (1, 0)), "edge")[:, :-1] > first_day)
            usual = (np.where(is_whole, pickup, 0).sum(axis=0) / np.maximum(is_whole.sum(axis=0), 1)).cumsum()
            if usual[is_before.any(axis=0)].max() >= max(_LEAST_UNRECORDED_SHARE * usual.max(), LEAST_COUNT):
                return first_day
    return None
