"""Planting outliers into real curves."""

from dataclasses import replace
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.options import Options
from rmcore.bookings.curves import LegCurves
from rmcore.market.demand import Share

PlantedKind = Literal["halved", "raised by half", "stalled", "booked late", "sudden surge"]
KINDS: tuple[PlantedKind, ...] = get_args(PlantedKind)

_STALL_DAY, _SURGE_DAY = 21, 14
_SURGE_SHARE = 0.5
_LATENESS = 1.5


class Planting(Options):
    """How the outliers that are planted in real curves differ: by a named `kind`, or by a factor on their pickup."""

    name: str | None = None
    frequency: float = Field(0.05, ge=0, le=1)
    """The share of each leg's departures that are altered."""
    kind: PlantedKind | None = None
    volume: float = Field(1.0, gt=0, le=20)
    during: tuple[Share, Share] = (0, 1)
    """The part of the horizon in which the factor holds."""

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        if self.kind and (self.volume, self.during) != (1, (0, 1)):
            raise ValueError("give a kind, or a volume, but not both.")
        if self.during[0] >= self.during[1]:
            raise ValueError("during must be a start and a later end, as shares of the horizon.")
        return self


UNTOUCHED = Planting(name="untouched", frequency=0)


def plant(curves: LegCurves, planting: Planting, seed: int, replication: int = 0) -> tuple[LegCurves, BoolArray]:
    """Return the curves with some altered, and which those are."""
    count = len(curves.departures)
    planted = np.zeros(count, dtype=bool)
    if not planting.frequency:
        return curves, planted
    random = np.random.default_rng([seed, (*KINDS, None).index(planting.kind), replication])
    planted[random.choice(count, max(round(planting.frequency * count), 1), replace=False)] = True
    altered = _of_kind(curves, planting.kind) if planting.kind else _scaled(curves, planting)
    if not (curves.values % 1 > 0).any():
        altered = altered.round()
    room = np.nan_to_num(curves.capacity, nan=np.inf)[:, None]
    altered = np.minimum(altered, np.maximum(room, curves.values))
    changed = planted[:, None] & ~np.isnan(curves.values) & ~np.isnan(altered)
    return replace(curves, values=np.where(changed, altered, curves.values)), planted


def _scaled(curves: LegCurves, planting: Planting) -> FloatArray:
    (start, end), elapsed = planting.during, 1 - curves.days / max(curves.days[0], 1)
    inside = ((elapsed > start) | (start == 0)) & (elapsed <= end)
    pickup = np.diff(np.nan_to_num(curves.filled), axis=1, prepend=0)
    return np.asarray(np.maximum(curves.values + (planting.volume - 1) * (pickup * inside).cumsum(axis=1), 0))


def _of_kind(curves: LegCurves, kind: PlantedKind) -> FloatArray:
    values, days = curves.values, curves.days
    if kind == "stalled":
        last = int(np.flatnonzero(days >= min(_STALL_DAY, days[0] / 2))[-1])
        return np.where(np.arange(len(days)) > last, np.nan_to_num(curves.filled[:, [last]], nan=0), values)
    if kind == "booked late":
        return np.asarray(values * np.linspace(0, 1, len(days)) ** _LATENESS)
    if kind == "sudden surge":
        final = values[np.arange(len(values)), curves.latest]
        return np.asarray(values + _SURGE_SHARE * final[:, None] * (days <= min(_SURGE_DAY, days[0] / 2)))
    return values * (0.5 if kind == "halved" else 1.5)
