"""Departures that should be selling, and have no row at all.

No curve shows them, so the scan cannot. They are found from the timetable that a leg's other departures imply.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import IntArray
from rmcore.base.days import WEEK, day_date
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.describing import Describer
from rmcore.incidents.excess import Measure
from rmcore.incidents.extent import Box
from rmcore.incidents.incident import Incident, IncidentKind

_WEEKS_AROUND = 6
_FEWEST_RUNS, _RUNNING_SHARE = 3, 0.7
"""A date is due if the leg runs on this many, and this share, of the same weekday in the weeks around it."""
_LEAST_EXPECTED = 5.0
_PEERS = 8
_PRIOR_GAPS = 0.1
_FEWEST_DATES = 20


@dataclass(frozen=True)
class _Gap:
    leg: int
    first: int
    last: int
    departures: int
    expected: float
    revenue: float
    chance_of_empty: float
    """That such departures have sold nothing by now, which in a log of sales also leaves no row."""


def missing_departures(
    legs: Sequence[LegCurves], describer: Describer, night: int, *, in_hindsight: bool
) -> Iterator[Incident]:
    """by_chance = the open dates * (the past's rate of gaps this large + the chance that they are merely empty)."""
    gaps: list[_Gap] = []
    past_dates = open_dates = 0
    for number, curves in enumerate(legs):
        gaps += _gaps(number, curves, night)
        past_dates += int(np.count_nonzero(curves.departures < night))
        if in_hindsight or curves.is_open.any():
            open_dates += min(len(curves.departures), describer.extents.horizon)
    if past_dates < _FEWEST_DATES:
        return
    past = np.array([gap.expected for gap in gaps if gap.last < night])
    for group in _on_the_same_dates([gap for gap in gaps if in_hindsight or gap.last >= night]):
        expected, revenue = sum(gap.expected for gap in group), sum(gap.revenue for gap in group)
        others = np.count_nonzero(past >= expected / 2) - sum(
            gap.last < night and gap.expected >= expected / 2 for gap in group
        )
        empty = float(np.prod([gap.chance_of_empty for gap in group]))
        departures = sum(gap.departures for gap in group)
        rate = (others + _PRIOR_GAPS / departures**2) / past_dates + empty
        box = Box(
            tuple(gap.leg for gap in group), group[0].first, group[0].last, night, Measure.LEVEL, 0, is_high=False
        )
        yield Incident(
            legs=tuple(describer.legs[gap.leg].leg for gap in group),
            scope=describer.scope(box),
            first_departure=day_date(box.first),
            last_departure=day_date(box.last),
            departures=departures,
            night=day_date(night),
            since=None,
            is_high=False,
            kind=IncidentKind.NOT_SELLING,
            observed=0.0,
            expected=expected,
            units_at_stake=-expected,
            revenue_at_stake=None if np.isnan(revenue) else -revenue,
            by_chance=float(open_dates * rate),
        )


def _on_the_same_dates(gaps: Sequence[_Gap]) -> Iterator[list[_Gap]]:
    for dates in sorted({(gap.first, gap.last) for gap in gaps}):
        yield [gap for gap in gaps if (gap.first, gap.last) == dates]


def _gaps(number: int, curves: LegCurves, night: int) -> Iterator[_Gap]:
    """Yield each run of due dates between two departures. Dates before the first and after the last are not due."""
    departures = curves.departures[curves.latest >= 0]
    if len(departures) < 2 or np.ptp(departures) < len(departures):
        return
    absent = np.setdiff1d(np.arange(departures[0], departures[-1]), curves.departures)
    around = absent[:, None] + WEEK * np.setdiff1d(np.arange(-_WEEKS_AROUND, _WEEKS_AROUND + 1), 0)
    runs, possible = np.isin(around, departures), (around >= departures[0]) & (around <= departures[-1])
    comes_back = runs[:, _WEEKS_AROUND:].any(axis=1) | ~possible[:, _WEEKS_AROUND:].any(axis=1)
    is_due = (runs.sum(axis=1) >= np.maximum(_FEWEST_RUNS, _RUNNING_SHARE * possible.sum(axis=1))) & comes_back
    due = absent[is_due]
    after = np.searchsorted(departures, due)
    for place in np.unique(after):
        if gap := _gap(number, curves, due[after == place], night):
            yield gap


def _gap(number: int, curves: LegCurves, dates: IntArray, night: int) -> _Gap | None:
    """Expect of each date what the nearest departures of its weekday had at the same days before."""
    expected, empty = 0.0, 1.0
    dates = dates[dates >= night] if dates[-1] >= night else dates
    for date in dates.tolist():
        column = np.searchsorted(-curves.days, night - date, side="right") - 1
        counts = curves.filled[:, column] if column >= 0 else np.full(len(curves.departures), np.nan)
        alike = np.flatnonzero(~np.isnan(counts) & ((curves.departures - date) % WEEK == 0))
        peers = counts[alike[np.argsort(np.abs(curves.departures[alike] - date), kind="stable")[:_PEERS]]]
        if len(peers):
            expected += float(np.median(peers))
            empty *= max(float((counts[alike] <= 0).mean()), float(np.exp(-np.median(peers))))
    if expected < _LEAST_EXPECTED:
        return None
    price = np.nan if np.isnan(curves.price).all() else float(np.nanmedian(curves.price))
    return _Gap(number, int(dates[0]), int(dates[-1]), len(dates), expected, expected * price, empty)
