"""When nights are due."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from croniter import CroniterError, croniter

from rmcore.base.errors import InputError

_LONGEST_SHIFT = timedelta(hours=2)
"""No change of the clocks is larger."""


@dataclass(frozen=True)
class Schedule:
    """It is read as Prefect does: by croniter, on the wall clock, and with the first of an hour that comes twice."""

    cron: str
    timezone: str | None = None

    def last_due(self, now: datetime) -> datetime:
        return self._step(now, -1)

    def next_due(self, now: datetime) -> datetime:
        return self._step(now, 1)

    def _step(self, now: datetime, way: int) -> datetime:
        zone, now = ZoneInfo(self.timezone or "UTC"), now.astimezone(UTC)
        clocks = [
            (now + shift).astimezone(zone).replace(tzinfo=None) - shift for shift in (-_LONGEST_SHIFT, _LONGEST_SHIFT)
        ]
        start = min(clocks) if way > 0 else max(clocks) + timedelta(seconds=1)
        try:
            if {"r", "h"} & set(self.cron.lower().split()):
                raise CroniterError("Prefect takes no random times.")
            times = croniter(self.cron, start)
            while True:
                wall = times.get_next(datetime) if way > 0 else times.get_prev(datetime)
                due = wall.replace(tzinfo=zone).astimezone(UTC)
                if (due > now) == (way > 0):
                    return due.astimezone(zone)
        except CroniterError:
            raise InputError(f'cron: "{self.cron}" is not a cron expression. Write it as "30 5 * * *".') from None
