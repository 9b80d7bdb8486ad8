"""Bringing stamps to the zone in which days are counted.

A stamp without an offset is local. One with an offset is converted to `timezone`. Without that setting, it is taken as
written where its offset is the local one, converted where the departures show the zone, and else it is a question.
"""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.sources.files.grid import Column
from rmcore.sources.files.problems import Problems
from rmcore.sources.files.stamps import MINUTES_A_DAY

_SUMMER_TIME = 60
_WESTMOST, _EASTMOST = -8 * 60, 10 * 60 - 1
"""A stamp that has one date from California to eastern Australia needs no zone."""
_CLOCKS_CHANGE_ON = 15
"""Minutes. An offset changes only at a quarter of an hour."""


@dataclass(frozen=True, eq=False)
class Timestamps:
    """A column of dates as day numbers, with each row's time of day and offset from UTC in minutes, or NaN."""

    column: Column
    days: FloatArray
    minutes: FloatArray
    offsets: FloatArray

    @property
    def zoned(self) -> BoolArray:
        """Programs write a plain date as midnight, and often add a zone to it. Such a column holds no moments."""
        zoned: BoolArray = ~np.isnan(self.offsets + self.days)
        return zoned & bool(self.minutes[zoned].any())

    @property
    def utc(self) -> FloatArray:
        return self.days * MINUTES_A_DAY + self.minutes - self.offsets

    def at(self, offsets: FloatArray, rows: BoolArray) -> "Timestamps":
        days, minutes = np.divmod(self.utc + offsets, MINUTES_A_DAY)
        kept = zip((days, minutes, offsets), (self.days, self.minutes, self.offsets), strict=True)
        return Timestamps(self.column, *(np.where(rows, new, old) for new, old in kept))


def in_local_time(moments: dict[str, Timestamps], timezone: str | None, problems: Problems) -> dict[str, Timestamps]:
    """Return the columns by role, each with its local dates and times."""
    if timezone:
        local = {role: each.at(_offsets_in(timezone, each), each.zoned) for role, each in moments.items()}
    else:
        departure = moments.get("departure")
        is_known = departure is not None and bool(np.nan_to_num(departure.offsets).any())
        known = departure.offsets if departure and is_known else None
        local = {
            role: each if each is departure and is_known else _proven(each, known, problems)
            for role, each in moments.items()
        }
    for role, each in local.items():
        moved = (each.days != moments[role].days) & ~np.isnan(each.days)
        problems.count(moved, f'Stamps in "{each.column.name}" that fall on another date in local time')
    return local


def _offsets_in(timezone: str, moments: Timestamps) -> FloatArray:
    zone, zoned = ZoneInfo(timezone), moments.zoned
    quarters, codes = np.unique(moments.utc[zoned] // _CLOCKS_CHANGE_ON, return_inverse=True)
    clocks = (datetime.fromtimestamp(60 * _CLOCKS_CHANGE_ON * max(quarter, 0), zone) for quarter in quarters.tolist())
    offsets = np.full(len(zoned), np.nan)
    offsets[zoned] = np.array([(clock.utcoffset() or clock - clock).total_seconds() / 60 for clock in clocks])[codes]
    return offsets


def _proven(moments: Timestamps, local: FloatArray | None, problems: Problems) -> Timestamps:
    """`local` is the offset of each row's departure. A booking's own may differ from it by summer time."""
    zoned = moments.zoned
    if not zoned.any():
        return moments
    offsets = moments.offsets[zoned]
    is_in_utc = not offsets.any()
    if local is None:
        if not is_in_utc and np.ptp(offsets) <= _SUMMER_TIME and not _mixes_in_utc(moments):
            return moments
        foreign, local, west, east = zoned, np.zeros(len(zoned)), _WESTMOST, _EASTMOST
    else:
        foreign = zoned & ~np.isnan(local) & (is_in_utc | (np.abs(moments.offsets - local) > _SUMMER_TIME))
        west, east = -_SUMMER_TIME, _SUMMER_TIME
    earliest, latest = ((moments.utc + local + shift) // MINUTES_A_DAY for shift in (west, east))
    if (doubtful := foreign & (earliest != latest)).any():
        row = int(np.argmax(doubtful))
        problems.question(
            moments.column,
            f'the date of "{moments.column.cell(row)}" depends on the zone in which days are counted. Set timezone, '
            'such as timezone="Europe/London", or "UTC" to take such stamps as written.',
            row,
        )
    return moments.at(local, foreign)


def _mixes_in_utc(moments: Timestamps) -> bool:
    """Offsets of 0 and 1 hour are British time only if the first kind is never in summer."""
    in_utc = moments.days[moments.zoned & (moments.offsets == 0)]
    months = in_utc.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return bool(((months > 3) & (months < 10)).any())
