"""Faults of the feed that only show in the sum over many departures, and that would look like a fall in demand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.shelf import OnDemand
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.leg_sets import LegSet, Origin
from rmcore.incidents.outline import Outline
from rmcore.screening.faults import Screening

_WEEKS_COMPARED = 5
"""An odd number, so that their median is the middle one."""
_TALLIED = 5
"""The rows of `_tally`."""
_USUAL_CHANGES, _CHANGES_A_SET = 9, 6
"""A day without any change is no chance where the first number, and the second + log(sets), usually change."""
_COLLAPSE_SHARE, _COLLAPSE_LEAST_COUNTS, _COLLAPSE_LEAST_UNITS = 0.6, 20, 50
_LONGEST_COLLAPSE, _STALLED_DAYS = 7, 5
_PLAUSIBLE_SHOCKS = (0.4, 1.9)
_WHOLE_DAY_SHARE, _NOTICED_SHARE = 0.9, 0.65
_NOTICED_SD, _NOTICED_QUANTILE = 4.0, 0.03


class FeedFault(StrEnum):
    FROZEN = auto()
    """No count has changed: the snapshot repeats the one before, or the sales are late."""
    COLLAPSED = auto()
    PART_DAY = auto()


@dataclass(frozen=True)
class FeedNotice:
    fault: FeedFault
    day: int
    legs: tuple[str, ...]
    days: int = 1
    """For how many days running, up to that one."""


@dataclass(frozen=True, eq=False)
class Feed:
    legs: Sequence[LegCurves]
    """Without the counts of the faulty days."""
    altered: frozenset[int]
    """The places of those that are not the screened curves."""
    notices: tuple[FeedNotice, ...]
    last_day: int
    last_day_share: float
    """The part of its usual bookings that the last day can be expected to show."""


def check_feed(screened: Sequence[Screening], outlines: Sequence[Outline], sets: Sequence[LegSet]) -> Feed:
    faulty_days: dict[int, list[int]] = {}
    legs = OnDemand(len(screened), lambda leg: _usable(screened[leg], faulty_days.get(leg, [])))
    names, first = [each.leg for each in outlines], min(each.opens for each in outlines)
    days = range(first, max(each.last_departure for each in outlines) + 1)
    tallies = np.empty((len(legs), _TALLIED, len(days)), np.float32)
    with_shocks = []
    for leg, screening in enumerate(screened):
        tallies[leg] = _tally(_usable(screening, []), days)
        with_shocks += [leg] if screening.jumps is not None else []
    hit: defaultdict[tuple[FeedFault, int], set[str]] = defaultdict(set)
    # In a slump, a small leg may well stand still. So each set lowers what is due of the smaller ones in it.
    activity = np.ones((len(legs), len(days)), np.float32)
    least_changes = max(_USUAL_CHANGES, _CHANGES_A_SET + np.log(len(sets)))
    for members in sorted(sets, key=lambda each: -len(each.legs)):
        for _ in range(_LONGEST_COLLAPSE):
            own = tallies if len(members.legs) == len(legs) else tallies[list(members.legs)]
            total = own.sum(axis=0)
            usual = _on_usual_weekday(total[1], total[0])
            is_due = usual * activity[list(members.legs)].mean(axis=0) >= least_changes
            faults = {
                FeedFault.FROZEN: _frozen(total, is_due, is_all=len(members.legs) == len(legs)),
                FeedFault.COLLAPSED: _collapsed(total, members),
            }
            for fault, is_faulty in faults.items():
                for at in np.flatnonzero(is_faulty):
                    hit[fault, days[at]].update(names[leg] for leg in np.array(members.legs)[own[:, 0, at] > 0])
            faulty = np.flatnonzero(faults[FeedFault.FROZEN] | faults[FeedFault.COLLAPSED]) + first
            for leg in members.legs if len(faulty) else ():
                faulty_days.setdefault(leg, []).extend(faulty.tolist())
                tallies[leg] = _tally(legs[leg], days)
            if not faults[FeedFault.COLLAPSED].any():
                break
        activity[list(members.legs)] = np.minimum(activity[list(members.legs)], (total[1] + 1) / (usual + 1))
    notices = _in_runs(hit)
    counted, _, booked, _, _ = tallies.sum(axis=0)
    last = int(np.flatnonzero(counted).max(initial=0))
    share, is_clear = _share_of_last_day(booked[: last + 1], counted[: last + 1])
    if is_clear:
        notices.append(FeedNotice(FeedFault.PART_DAY, days[last], tuple(names)))
    return Feed(legs, frozenset([*with_shocks, *faulty_days]), tuple(notices), days[last], share)


def _in_runs(hit: Mapping[tuple[FeedFault, int], set[str]]) -> list[FeedNotice]:
    notices: list[FeedNotice] = []
    for (fault, day), names in sorted(hit.items()):
        if notices and hit.get((fault, day - 1)) == names:
            notices[-1] = replace(notices[-1], day=day, days=notices[-1].days + 1)
        else:
            notices.append(FeedNotice(fault, day, tuple(sorted(names))))
    return notices


def _usable(leg: Screening, faulty_days: list[int]) -> LegCurves:
    """Demand does not double, or lose most of its bookings, on every date overnight. The leg's alert tells of it."""
    low, high = _PLAUSIBLE_SHOCKS
    curves = leg.with_shocks if all(low < shock.factor < high for shock in leg.shocks) else leg.curves
    if not faulty_days:
        return curves
    return replace(curves, values=np.where(np.isin(curves.observed_on, faulty_days), np.nan, curves.values))


def _tally(curves: LegCurves, days: range) -> FloatArray:
    """Return by day: the counts that follow an earlier one, those that changed, the rise, the fall, the start."""
    return _tallied(curves.values, curves.departures - days.start, curves.days, len(days))


@kernel
def _tallied(values: FloatArray, departures: IntArray, days_before: IntArray, days: int) -> FloatArray:
    tally = np.zeros((_TALLIED, days))
    for row, departure in enumerate(departures):
        before = np.nan
        for column in range(len(days_before)):
            change, day = values[row, column] - before, departure - days_before[column]
            if not np.isnan(change):
                for part, value in enumerate((1.0, 1.0 * (change != 0), max(change, 0.0), max(-change, 0.0), before)):
                    tally[part, day] += value
            before = before if np.isnan(values[row, column]) else values[row, column]
    return tally


def _on_usual_weekday(values: FloatArray, counted: FloatArray) -> FloatArray:
    """Return the median value for one count, over the same weekday of the weeks before, times the day's counts."""
    padded = np.append(np.zeros(_WEEKS_COMPARED * WEEK, values.dtype), values / np.maximum(counted, 1))
    earlier = np.stack([padded[week * WEEK :][: len(values)] for week in range(_WEEKS_COMPARED)], axis=1)
    return np.asarray(np.sort(earlier)[:, _WEEKS_COMPARED // 2] * counted)


def _frozen(tally: FloatArray, is_due: BoolArray, *, is_all: bool) -> BoolArray:
    """A day that follows a frozen one stays frozen until a count changes.

    Legs that still stand after many days, while others move, have stalled, unless their feed has frozen before.
    """
    counted, changed = tally[:2]
    is_still, day = changed == 0, np.arange(len(changed))
    began = np.maximum.accumulate(np.where(is_still & is_due, day, -1))
    last_change = np.maximum.accumulate(np.where(is_still, -1, day))
    is_frozen, is_lasting = (counted > 0) & (began > last_change), day > last_change[-1]
    has_stalled = not is_all and np.count_nonzero(is_frozen) >= _STALLED_DAYS and is_lasting[is_frozen].all()
    return np.asarray(is_frozen & ~(is_lasting & has_stalled))


def _collapsed(tally: FloatArray, members: LegSet) -> BoolArray:
    """A single leg's collapse has been screened already. Small legs show theirs only together."""
    counted, _, _, fall, start = tally
    is_large = (counted >= _COLLAPSE_LEAST_COUNTS) & (start >= _COLLAPSE_LEAST_UNITS)
    return np.asarray(is_large & (fall > _COLLAPSE_SHARE * start) & (members.origin is not Origin.LEG))


def _share_of_last_day(booked: FloatArray, counted: FloatArray) -> tuple[float, bool]:
    """An export made at noon lacks the afternoon. So a network's shortfall counts only from its second day."""
    usual = _on_usual_weekday(booked, counted)
    lately = min((booked[-3:-1].sum() + 1) / (usual[-3:-1].sum() + 1), 1)
    due = lately * usual[-1]
    share = float((booked[-1] + 1) / (due + 1))
    earlier = ((booked + 1) / (usual + 1))[-_WEEKS_COMPARED * WEEK : -1]
    is_rare = share < np.quantile(earlier, _NOTICED_QUANTILE) if len(earlier) else False
    is_clear = is_rare and share < _NOTICED_SHARE and due - booked[-1] > _NOTICED_SD * np.sqrt(due)
    return (share if share < _WHOLE_DAY_SHARE else 1.0), bool(is_clear)
