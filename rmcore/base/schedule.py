"""When nights are due."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from rmcore.base.errors import InputError

_NAMED = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


@dataclass(frozen=True)
class Schedule:
    cron: str
    timezone: str | None = None

    def last_due(self, now: datetime) -> datetime:
        return self._step(now + timedelta(seconds=1), reverse=True)

    def next_due(self, now: datetime) -> datetime:
        return self._step(now, reverse=False)

    def _step(self, now: datetime, *, reverse: bool) -> datetime:
        """Prefect has the seconds in a sixth field, and CronSim in the first."""
        fields = _NAMED.get(self.cron.lower(), self.cron).replace("?", "*").split()
        local = now.astimezone(ZoneInfo(self.timezone) if self.timezone else UTC)
        try:
            return next(CronSim(" ".join(fields[5:] + fields[:5]), local, reverse=reverse))
        except (CronSimError, StopIteration):
            raise InputError(f'cron: "{self.cron}" is not a cron expression. Write it as "30 5 * * *".') from None
