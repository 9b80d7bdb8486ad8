"""Planting outliers into real curves."""

from dataclasses import replace

import numpy as np

from rmcore.arrays import BoolArray, FloatArray
from rmcore.bookings.curves import LegCurves

KINDS = ("halved", "raised by half", "stalled", "booked late", "sudden surge")
SHARE = 0.05

_STALL_DAY, _SURGE_DAY = 21, 14


def plant(curves: LegCurves, kind: str, seed: int) -> tuple[LegCurves, BoolArray]:
    """Return the curves with one in twenty altered, and which those are."""
    count = len(curves.departures)
    planted = np.zeros(count, dtype=bool)
    random = np.random.default_rng([seed, KINDS.index(kind)])
    planted[random.choice(count, max(round(SHARE * count), 1), replace=False)] = True
    altered = _altered(curves, kind)
    if not (curves.values % 1 > 0).any():
        altered = altered.round()
    room = np.nan_to_num(curves.capacity, nan=np.inf)[:, None]
    altered = np.minimum(altered, np.maximum(room, curves.values))
    changed = planted[:, None] & ~np.isnan(curves.values) & ~np.isnan(altered)
    return replace(curves, values=np.where(changed, altered, curves.values)), planted


def _altered(curves: LegCurves, kind: str) -> FloatArray:
    values, days = curves.values, curves.days
    if kind == "stalled":
        last = int(np.flatnonzero(days >= min(_STALL_DAY, days[0] / 2))[-1])
        return np.where(np.arange(len(days)) > last, np.nan_to_num(curves.filled[:, [last]], nan=0), values)
    if kind == "booked late":
        return np.asarray(values * np.linspace(0, 1, len(days)) ** 1.5)
    if kind == "sudden surge":
        final = values[np.arange(len(values)), curves.latest]
        return np.asarray(values + 0.5 * final[:, None] * (days <= min(_SURGE_DAY, days[0] / 2)))
    return values * (0.5 if kind == "halved" else 1.5)
