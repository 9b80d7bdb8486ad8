"""Nothing is at stake twice: of two incidents that share departures, the later one on the list gives them up."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.days import day_number
from rmcore.incidents.extent import Box
from rmcore.incidents.incident import Incident

_LEAST_LEFT = 0.3
"""One that keeps less than this share of its gap was the same event."""
_MOST_OF_A_DRIFT = 0.1


class Candidate(NamedTuple):
    box: Box
    describe: Callable[[Box], Incident | None]
    """Gives the incident on that box, or on a part of it."""


class _Told(NamedTuple):
    candidate: Candidate
    incident: Incident


def without_overlaps(candidates: Iterable[Candidate], budget: float) -> list[Incident]:
    """Return the incidents, the rarest first.

    Within the budget, a late opening comes before what it causes, and demand before the fares that move with it.
    """
    told = [_Told(each, incident) for each in candidates if (incident := each.describe(each.box))]

    def precedence(each: _Told) -> tuple[bool, bool, bool, float]:
        incident = each.incident
        return incident.by_chance > budget, not incident.opened_late, incident.prices is not None, incident.by_chance

    kept: list[_Told] = []
    for whole in sorted(told, key=precedence):
        left: _Told | None = whole
        for holder in kept:
            left = _outside(left, holder) if left and _are_rivals(left, holder) else left
        if left and _size(left.incident) >= _LEAST_LEFT * _size(whole.incident):
            kept.append(left)
    found = sorted((each.incident for each in kept), key=lambda incident: incident.by_chance)
    return [_less_its_events(each, found) for each in found]


def _stands_out(event: Incident, drift: Incident) -> bool:
    """A drift from last year lies under all dates, so it cannot give any up. A short event in it is still news."""
    is_short = not event.is_lasting and event.departures <= _MOST_OF_A_DRIFT * drift.departures
    return drift.against_last_year is not None and is_short and event.prices is None


def _less_its_events(drift: Incident, found: Iterable[Incident]) -> Incident:
    """The events keep their revenue, and the drift keeps the share of its gap that lies outside them."""
    events = [each.gaps for each in found if each.is_high == drift.is_high and _stands_out(each, drift)]
    if not events or drift.revenue_at_stake is None:
        return drift
    outside = float(drift.gaps.join(pl.concat(events), on=("leg", "day"), how="anti")["gap"].sum())
    return replace(drift, revenue_at_stake=drift.revenue_at_stake * max(outside / drift.units_at_stake, 0))


def _are_rivals(later: _Told, holder: _Told) -> bool:
    """What a mistake fare loses is at stake besides the bookings. A rise within a fall is another event."""
    own, other = later.incident, holder.incident
    if own.first_departure > other.last_departure or other.first_departure > own.last_departure:
        return False
    if (
        set(later.candidate.box.legs).isdisjoint(holder.candidate.box.legs)
        or _stands_out(own, other)
        or _stands_out(other, own)
    ):
        return False
    if (own.since and own.since > other.night) or (other.since and other.since > own.night):
        return False
    if (own.prices is None) != (other.prices is None):
        return not (own.is_a_mistake_fare or other.is_a_mistake_fare)
    is_catching_up = other.opened_late and own.on_the_books < own.expected_on_the_books
    return own.is_high == other.is_high or is_catching_up


def _outside(later: _Told, holder: _Told) -> _Told | None:
    """Return the largest part that lies beside the holder: its other legs, its earlier dates or its later ones."""
    parts = (
        _Told(later.candidate._replace(box=box), incident)
        for box in _parts_beside(_as_told(later), _as_told(holder))
        if (incident := later.candidate.describe(box))
    )
    return max(parts, key=lambda each: _size(each.incident), default=None)


def _as_told(each: _Told) -> Box:
    first, last = day_number(each.incident.first_departure), day_number(each.incident.last_departure)
    return replace(each.candidate.box, first=first, last=last)


def _parts_beside(box: Box, taken: Box) -> Iterator[Box]:
    if other_legs := np.setdiff1d(box.legs, taken.legs).tolist():
        yield replace(box, legs=tuple(other_legs))
    if box.first < taken.first:
        yield replace(box, last=taken.first - 1)
    if box.last > taken.last:
        yield replace(box, first=taken.last + 1)


def _size(incident: Incident) -> float:
    return abs((incident.revenue_at_stake or 0) if incident.prices else incident.units_at_stake)
