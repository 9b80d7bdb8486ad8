"""Recognising a log of sales that starts in the middle of its first curves.

Those departures seem to have sold nothing before the log's first day, and stay too low for good.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.bookings.curves import LegCurves

_LEAST_UNITS = 20.0
_LEAST_SHARE = 0.25
"""Of a usual curve, which the first departure must lack."""
_FEWEST_DEPARTURES = 5


@dataclass(frozen=True, eq=False)
class Truncation:
    first_day: int
    unrecorded: FloatArray
    """What each departure would usually have sold before that day."""

    @classmethod
    def of(cls, curves: LegCurves) -> Self | None:
        """The usual curve is the sum of the mean pickups since the first day, so it needs no whole departure."""
        days, has_sold = curves.observed_on, np.abs(curves.values) > 0
        if not has_sold.any():
            return None
        first_day = int(days[has_sold].min())
        is_before = (days < first_day) & ~np.isnan(curves.values)
        if np.count_nonzero(is_before.any(axis=1)) < _FEWEST_DEPARTURES:
            return None
        pickup = np.diff(curves.filled, axis=1, prepend=0)
        is_whole = ~np.isnan(pickup) & (np.pad(days, ((0, 0), (1, 0)), "edge")[:, :-1] > first_day)
        usual = (np.where(is_whole, pickup, 0).sum(axis=0) / np.maximum(is_whole.sum(axis=0), 1)).cumsum().clip(0)
        unrecorded = np.where(is_before, usual, 0).max(axis=1)
        is_clear = unrecorded.sum() >= _LEAST_UNITS and unrecorded.max() >= _LEAST_SHARE * usual.max()
        return cls(first_day, unrecorded) if is_clear else None

    def made_up_for(self, curves: LegCurves) -> LegCurves:
        """Forget the zeros before the first day, and add what is unrecorded to the counts from then on."""
        values = np.where(curves.observed_on < self.first_day, np.nan, curves.values + self.unrecorded[:, None])
        return replace(curves, values=values)
