"""Planting incidents into curves, and telling whether a list has found them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.leg_sets import LegSetKind, named_sets

_INSIDE_SHARE, _HELD_SHARE = 0.5, 0.15
_RECENT_DEPARTURES = 28


class EventKind(StrEnum):
    HIGH_DATES = "two dates up by 75%"
    CANCELLATIONS = "5% a day cancelled for three days"
    SLOWDOWN = "pickup halved for two weeks"
    SURGE = "pickup doubled for a week"
    RUSH = "one departure gains a tenth a day"


@dataclass(frozen=True)
class _Shape:
    is_high: bool
    starts: tuple[int, int]
    """The range of its first date, in days after the night."""
    dates: int
    days: int
    """The booking days for which it runs, up to the night."""


_WHOLE = 1500
_SHAPES = {
    EventKind.HIGH_DATES: _Shape(True, (7, 45), 2, _WHOLE),
    EventKind.CANCELLATIONS: _Shape(False, (1, 7), 4, 3),
    EventKind.SLOWDOWN: _Shape(False, (0, 0), _WHOLE, 14),
    EventKind.SURGE: _Shape(True, (3, 35), 21, 7),
    EventKind.RUSH: _Shape(True, (5, 45), 1, 3),
}


@dataclass(frozen=True)
class Region:
    """Some legs and dates that point one way: a planted event, or a row of a list."""

    legs: Collection[str]
    first: int
    last: int
    is_high: bool

    def cells(self, network: Sequence[LegCurves]) -> set[tuple[str, int]]:
        return {
            (curves.leg, day)
            for curves in network
            if curves.leg in self.legs
            for day in curves.departures[curves.is_open].tolist()
            if self.first <= day <= self.last
        }

    def is_found_by(self, row: "Region", network: Sequence[LegCurves]) -> bool:
        """A row counts if it points the right way, lies half inside what was planted, and holds 15% of it."""
        planted, listed = self.cells(network), row.cells(network)
        shared = len(planted & listed)
        return row.is_high == self.is_high and shared >= max(_INSIDE_SHARE * len(listed), _HELD_SHARE * len(planted), 1)


@dataclass(frozen=True)
class PlantedEvent:
    kind: EventKind
    region: Region
    night: int
    """The last booking day on which it acts."""
    seed: int

    @classmethod
    def drawn(
        cls, kind: EventKind, network: Sequence[LegCurves], night: int, random: np.random.Generator
    ) -> Self | None:
        """Choose a route that runs on the event's dates. Where the names show no routes, each leg is one."""
        shape = _SHAPES[kind]
        first = night + int(random.integers(*shape.starts, endpoint=True))
        last = first + shape.dates - 1
        sets = named_sets([[curves.leg] for curves in network], ())
        routes = [each for each in sets if each.origin is LegSetKind.NAME_START and kind is not EventKind.RUSH]
        regions = [
            Region([network[leg].leg for leg in each.legs], first, last, shape.is_high)
            for each in routes or [each for each in sets if each.origin is LegSetKind.LEG]
        ]
        for at in random.permutation(len(regions)):
            if regions[at].cells(network):
                return cls(kind, regions[at], night, int(random.integers(2**31)))
        return None

    @property
    def days(self) -> int:
        return _SHAPES[self.kind].days

    def planted_in(self, network: Sequence[LegCurves]) -> tuple[LegCurves, ...]:
        """The network may be cut at an earlier night, and then shows the event as far as it had come."""
        return tuple(self._altered(curves) if curves.leg in self.region.legs else curves for curves in network)

    def _altered(self, curves: LegCurves) -> LegCurves:
        first = -_WHOLE if self.kind is EventKind.SLOWDOWN else self.region.first
        rows = ((curves.departures >= first) & (curves.departures <= self.region.last))[:, None]
        days_in = (curves.observed_on - (self.night - self.days)).clip(0, self.days) * rows
        values = curves.values + self._change(curves, days_in.astype(float))
        if not (curves.values % 1 > 0).any():
            values = np.floor(values + np.random.default_rng(self.seed).random((len(values), 1)))
        room = np.fmax(np.nan_to_num(curves.capacity, nan=np.inf)[:, None], curves.values)
        return replace(curves, values=values.clip(0, room))

    def _change(self, curves: LegCurves, days_in: FloatArray) -> FloatArray:
        """`days_in` says for each cell how long the event has acted on it."""
        interval = -np.diff(curves.days, prepend=curves.days[0] + 1)
        pickup = np.nan_to_num(np.diff(curves.filled, axis=1, prepend=np.nan))
        pickup_since = (pickup * np.diff(days_in, axis=1, prepend=0).clip(max=interval) / interval).cumsum(axis=1)
        match self.kind:
            case EventKind.HIGH_DATES:
                return np.asarray(0.75 * curves.values * (days_in > 0))
            case EventKind.CANCELLATIONS:
                return np.asarray((0.95**days_in - 1) * curves.values)
            case EventKind.SLOWDOWN:
                return np.asarray(-0.5 * pickup_since)
            case EventKind.SURGE:
                return np.asarray(pickup_since)
            case EventKind.RUSH:
                return np.asarray(0.1 * days_in * _usual_final_count(curves, self.night))


def _usual_final_count(curves: LegCurves, night: int) -> float:
    """A departure's own final count is not known on the night. A leg without a past has its highest count instead."""
    peaks = np.fmax.reduce(curves.values, axis=1, initial=0)
    finished = peaks[curves.departures <= night][-_RECENT_DEPARTURES:]
    return float(finished.mean() if len(finished) else peaks.max())
