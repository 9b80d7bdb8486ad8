"""The state of a home: its last night, its last data and its next run."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from rmcore.base.schedule import Schedule
from rmcore.store import journal, overview, pending
from rmcore.store.database import Connection, first_row, is_held
from rmcore.store.schema import OpenCopy, Records, open_records, records_path

GRACE = timedelta(hours=1)
"""A night is overdue if it has not begun this long after its time."""


class LastRun(NamedTuple):
    night: date
    finished_at: datetime
    summary: str
    warnings: str


def latest_run(records: Records, before: date = date.max) -> LastRun | None:
    if isinstance(records, Path) and not records_path(records).exists():
        return None
    with open_records(records) as connection:
        return _latest_run(connection, before)


def _latest_run(connection: Connection, before: date = date.max) -> LastRun | None:
    query = f"""
        SELECT night, finished_at, summary, warnings FROM runs WHERE night < DATE '{before}'
        ORDER BY night DESC, id DESC
    """
    row = first_row(connection, query)
    return None if row is None else LastRun(row[0], row[1].replace(tzinfo=UTC), row[2], row[3])


@dataclass(frozen=True)
class Status:
    now: datetime
    schedule: Schedule
    is_scheduled: bool
    """The schedule has been served or deployed, or stands in the settings. Only then can a night be overdue."""
    served_since: datetime | None
    is_serving: bool
    run: LastRun | None
    unfinished: journal.UnfinishedNight | None
    last_day: date | None
    held_back: int
    """Files that were held back since the last good load."""
    damage: list[str]

    @classmethod
    def of(
        cls,
        home: Path,
        otherwise: Schedule,
        now: datetime | None = None,
        copy: OpenCopy | None = None,
        *,
        is_set: bool = True,
    ) -> Self:
        """The schedule is the one that was last served, or else that of the settings. With a copy, nothing waits."""
        schedule, since = journal.served_schedule(home) or (otherwise, None)
        run, last_day, held = None, None, 0
        if records_path(home).exists():
            with open_records(copy or home) as connection:
                run, last_day = _latest_run(connection), overview.last_day(connection)
                held = sum(not each.is_overtaken for each in overview.held_in(connection))
        is_serving, unfinished = (
            is_held(home / "serve", at_once=bool(copy)),
            journal.unfinished(home, at_once=bool(copy)),
        )
        return cls(
            now or datetime.now(UTC),
            schedule,
            is_set or since is not None,
            since,
            is_serving,
            run,
            unfinished,
            last_day,
            held,
            pending.damage(home),
        )

    def missed(self, grace: timedelta = GRACE) -> datetime | None:
        """Return when the latest night was due, if it has not been run. None was due before the schedule was served."""
        if not self.is_scheduled:
            return None
        due = self.schedule.last_due(self.now - grace)
        if self.served_since is not None and due < self.served_since:
            return None
        has_run = self.run.night >= due.date() if self.run else self.served_since is None
        return None if has_run else due

    @property
    def is_running(self) -> bool:
        return self.unfinished is not None and self.unfinished.is_running

    @property
    def needs_attention(self) -> bool:
        is_amiss = self.unfinished or self.missed() or (self.run and self.run.warnings)
        return bool(self.damage) or (bool(is_amiss) and not self.is_running)
