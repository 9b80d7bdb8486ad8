"""Noticing data that has stopped coming, so that it never looks like a quiet night."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from rmcore.base.days import day_date
from rmcore.bookings.curves import LegCurves

_RECENT_COUNTS = 60
_USUAL_GAP_QUANTILE = 0.9


@dataclass(frozen=True)
class Freshness:
    leg: str
    last_observed: date | None
    last_departure: date
    usual_gap: int
    """The days that usually pass between two of the leg's counts."""

    def is_late(self, night: date, allowed_days: int) -> bool:
        """One leg alone is late only if it has open departures, and is also past its own usual gap."""
        if self.last_observed is None or self.last_departure < night:
            return False
        return (night - self.last_observed).days > max(self.usual_gap, allowed_days)


@dataclass(frozen=True)
class StaleData:
    night: date
    allowed_days: int
    last_observed: date | None
    """The last usable count of any leg; None if there is none."""
    late_legs: tuple[Freshness, ...] = ()
    """Empty where all the data is stale."""


def freshness(curves: LegCurves) -> Freshness:
    days = np.unique(curves.observed_on[~np.isnan(curves.values)])
    gap = int(np.quantile(np.diff(days[-_RECENT_COUNTS:]), _USUAL_GAP_QUANTILE)) if len(days) > 1 else 1
    return Freshness(curves.leg, day_date(days[-1]) if len(days) else None, day_date(curves.departures[-1]), gap)


def stale_data(legs: Sequence[Freshness], night: date | None, allowed_days: int) -> StaleData | None:
    """Say what is too old: all the data, or that of some legs with open departures."""
    if night is None:
        return None
    latest = max((leg.last_observed for leg in legs if leg.last_observed), default=None)
    if latest is None or (night - latest).days > allowed_days:
        return StaleData(night, allowed_days, latest)
    late = tuple(leg for leg in legs if leg.is_late(night, allowed_days))
    return StaleData(night, allowed_days, latest, late) if late else None
