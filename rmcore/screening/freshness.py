"""Noticing data that has stopped coming, so that it never looks like a quiet night."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from rmcore.base.arrays import distinct_and_places
from rmcore.base.days import day_date
from rmcore.base.robust import quantiles
from rmcore.screening.mask import Screening
from rmcore.screening.reasons import Reason

GIVEN_UP_AFTER = 7
"""Days for which a late leg makes a night incomplete. After that, the report only mentions it."""
_RECENT_COUNTS = 60
_USUAL_GAP_QUANTILE = 0.9


@dataclass(frozen=True)
class Freshness:
    leg: str
    last_observed: date | None
    last_departure: date
    usual_gap: int
    """The days that usually pass between two of the leg's counts."""

    def days_late(self, night: date, allowed_days: int, delivery_gap: int) -> int:
        """One leg alone is late only if it has open departures."""
        if self.last_observed is None or self.last_departure < night:
            return 0
        return (night - self.last_observed).days - _patience(allowed_days, max(self.usual_gap, delivery_gap))


def _patience(allowed_days: int, gap: int) -> int:
    """A feed that comes every night may be `allowed_days` old. One that comes less often gets its gap on top."""
    return allowed_days + gap - 1


@dataclass(frozen=True)
class StaleData:
    night: date
    allowed_days: int
    last_observed: date | None
    """The last usable count of any leg; None if there is none."""
    late_legs: tuple[Freshness, ...] = ()
    """Empty where all the data is stale."""


def freshness(leg: Screening) -> Freshness:
    """A snapshot that repeats the one before, or holds a part of its day, has come all the same."""
    curves = leg.reported
    has_come = ~np.isnan(leg.curves.values)
    if leg.faults:
        has_come |= np.isin(leg.set_aside, (Reason.REPEATED, Reason.PART_OF_A_DAY))
    days, _ = distinct_and_places(curves.observed_on[has_come])
    gap = max(int(quantiles(np.diff(days[-_RECENT_COUNTS:])[:, None].astype(float), _USUAL_GAP_QUANTILE).item()), 1)
    return Freshness(curves.leg, day_date(days[-1]) if len(days) else None, day_date(curves.departures[-1]), gap)


def stale_data(
    legs: Sequence[Freshness], night: date | None, allowed_days: int, delivery_gap: int = 1
) -> StaleData | None:
    """Say what is too old, by the feed's own rhythm: all the data, or that of some legs with open departures."""
    if night is None:
        return None
    latest = max((leg.last_observed for leg in legs if leg.last_observed), default=None)
    gap = max(delivery_gap, min((leg.usual_gap for leg in legs if leg.last_observed == latest), default=1))
    if latest is None or (night - latest).days > _patience(allowed_days, gap):
        return StaleData(night, allowed_days, latest)
    late = tuple(leg for leg in legs if 0 < leg.days_late(night, allowed_days, delivery_gap) <= GIVEN_UP_AFTER)
    return StaleData(night, allowed_days, latest, late) if late else None


def silent_legs(legs: Sequence[Freshness], night: date | None, allowed_days: int, delivery_gap: int) -> list[str]:
    """Return the legs that have been late for so long that they have most likely ended."""
    return [leg.leg for leg in legs if night and leg.days_late(night, allowed_days, delivery_gap) > GIVEN_UP_AFTER]
