"""Departures that should be selling and were not: they have no row at all, or their sales opened late.

The forecast knows both, and no box is needed to find them. Their chance is how often the past has had the like.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import IntArray, runs_of
from rmcore.forecast.model import RouteFit
from rmcore.incidents.excess import Measure
from rmcore.incidents.extent import Box

_LEAST_EXPECTED = 5.0
_PRIOR_GAPS = 0.1
_FEWEST_DATES = 20
_LEAST_MISSED_SHARE = 0.1
"""A departure that opened late is told of while it lacks this share of its expected count..."""
_TOLD_DAYS = 28
"""...and for this many days after its opening."""
_SAME_OPENING_DAYS, _ANOTHER_OPENING_DAYS = 7, 21
_FEWEST_OF_AN_OPENING = 3


@dataclass(frozen=True)
class MissingDates:
    """A run of one leg's due dates without a row."""

    first: int
    last: int
    departures: int
    expected: float
    chance_of_empty: float
    """That such departures have sold nothing by now, which in a log of sales also leaves no row."""


@dataclass(frozen=True)
class Opening:
    """Some of one leg's dates that went on sale late, together."""

    first: int
    last: int
    day: int | None
    """None where they are not on sale yet."""
    is_behind: bool


def gaps_of(fit: RouteFit, rows: slice) -> Iterator[MissingDates]:
    panel = fit.panel
    is_absent, departures = panel.row_in_leg[rows] < 0, panel.departures[rows]
    for start, end in runs_of(is_absent):
        own = rows.start + np.arange(start, end)
        own = own[panel.departures[own] >= panel.last_day] if departures[end - 1] >= panel.last_day else own
        columns = panel.column_at(panel.departures[own] - panel.last_day).clip(0)
        expected, others = fit.expected[own, columns] * fit.is_expected[columns], panel.counts[rows][:, columns]
        empty = (others <= 0).sum(axis=0) / np.maximum((~np.isnan(others)).sum(axis=0), 1)
        if expected.sum() >= _LEAST_EXPECTED:
            chance = float(np.prod(np.maximum(empty, np.exp(-expected))))
            first, last = panel.departures[own[[0, -1]]].tolist()
            yield MissingDates(first, last, len(own), float(expected.sum()), chance)


def openings_of(fit: RouteFit, rows: slice) -> Iterator[Opening]:
    """The day of an opening is that on which most of its dates had their first sale."""
    panel = fit.panel
    for own in _opened_together(fit, rows):
        has_sold = fit.pickup.bookings[own] > 0
        days = fit.pickup.known_on[own, has_sold.argmax(axis=1)][has_sold.any(axis=1)]
        day = int(np.quantile(days, 0.25, method="lower")) if 2 * len(days) >= len(own) else None
        at = panel.column_at(panel.departures[own] - (panel.night or (day or panel.last_day) - 1)).clip(0)
        at = np.minimum(at, panel.latest[own])
        lacks = (fit.expected[own, at] - fit.given_its_opening[own, at]) > _LEAST_MISSED_SHARE * fit.expected[own, at]
        behind = own[lacks & (panel.departures[own] >= (panel.night or 0))]
        first, last = panel.departures[(behind if len(behind) else own)[[0, -1]]].tolist()
        yield Opening(first, last, day, bool(len(behind)))


def _opened_together(fit: RouteFit, rows: slice) -> list[IntArray]:
    """Split a leg's late dates where they lie far apart, or where several in a row had to wait weeks longer."""
    late = rows.start + np.flatnonzero(fit.opened_late[rows] & (fit.missed[rows, -1] > 0))
    if not len(late):
        return []
    waited_until = np.where(fit.pickup.before_first_sale[late], fit.panel.booking_days[late], 0).max(axis=1)
    steps = np.abs(np.diff(ndimage.grey_opening(waited_until, _FEWEST_OF_AN_OPENING)))
    is_another = (steps > _ANOTHER_OPENING_DAYS) | (np.diff(fit.panel.departures[late]) > _TOLD_DAYS)
    return np.split(late, np.flatnonzero(is_another) + 1)


def absent_boxes(
    gaps: Sequence[Sequence[MissingDates]], past_dates: int, open_dates: int, night: int, *, in_hindsight: bool
) -> Iterator[tuple[Box, float]]:
    """by_chance = the open dates * (the past's rate of gaps this large + the chance that they are merely empty)."""
    if past_dates < _FEWEST_DATES:
        return
    past = np.array([gap.expected for own in gaps for gap in own if gap.last < night])
    on_dates: defaultdict[tuple[int, int], dict[int, MissingDates]] = defaultdict(dict)
    for leg, own in enumerate(gaps):
        for gap in (each for each in own if in_hindsight or each.last >= night):
            on_dates[gap.first, gap.last][leg] = gap
    for (first, last), group in sorted(on_dates.items()):
        half = sum(gap.expected for gap in group.values()) / 2
        others = np.count_nonzero(past >= half) - sum(
            gap.last < night and gap.expected >= half for gap in group.values()
        )
        departures = sum(gap.departures for gap in group.values())
        rate = (others + _PRIOR_GAPS / departures**2) / past_dates + np.prod(
            [g.chance_of_empty for g in group.values()]
        )
        yield Box(tuple(group), first, last, night, Measure.LEVEL, 0, is_high=False), float(open_dates * rate)


def late_boxes(
    openings: Sequence[Sequence[Opening]], past_nights: int, night: int, *, in_hindsight: bool
) -> Iterator[tuple[Box, float]]:
    """Yield each opening of the network. by_chance is the share of past nights that had an earlier one."""
    by_day = sorted(
        ((each.day or night + 1, leg, each) for leg, own in enumerate(openings) for each in own), key=lambda e: e[:2]
    )
    groups: list[list[tuple[int, int, Opening]]] = []
    for each in by_day:
        if not groups or each[0] - groups[-1][0][0] > _SAME_OPENING_DAYS:
            groups.append([])
        groups[-1].append(each)
    for group in groups:
        behind = [(day, leg, each) for day, leg, each in group if each.is_behind]
        if behind and (in_hindsight or behind[0][0] > night - _TOLD_DAYS):
            days, legs, own = zip(*behind, strict=True)
            first, last, day = min(each.first for each in own), max(each.last for each in own), days[len(days) // 2]
            seen_on = min(day - 1, first, night) if in_hindsight else night
            box = Box(tuple(sorted(set(legs))), first, last, seen_on, Measure.LEVEL, 0, is_high=False)
            yield box, (len(groups) - 1 + _PRIOR_GAPS) * _TOLD_DAYS / (past_nights + 365)
