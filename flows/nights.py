"""Which night a run is for. After an outage, a scheduled run goes straight to the latest one."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.client.schemas.schedules import CronSchedule
from prefect.runtime import flow_run

from flows.context import deployment_id
from flows.settings import Settings
from rmcore.base.schedule import Schedule
from rmcore.store import journal
from rmcore.store.status import latest_run

CATCH_UP = "catch-up"
_BY_SCHEDULE = {"auto-scheduled", CATCH_UP}
"""The tags of the runs that nobody asked for by hand."""


@dataclass(frozen=True)
class Night:
    day: date
    is_done: bool = False
    """Another late run has done this one's work."""
    notes: tuple[str, ...] = ()


def night_to_run(run: Settings) -> Night:
    """A run that was started by hand is for the date on which it was to start, however late it does.

    The zone is the one in the settings, or else that of the deployment's schedule, or else this machine's.
    """
    schedule, timezone = _deployed_schedule()
    if schedule is not None:
        journal.note_schedule(run.home_folder, schedule)
    if run.as_of:
        return Night(run.as_of)
    zone = ZoneInfo(name) if (name := run.timezone or timezone) else None
    planned = flow_run.scheduled_start_time
    if schedule is None or _BY_SCHEDULE.isdisjoint(flow_run.tags):
        return Night(planned.astimezone(zone).date())
    due = max(planned, schedule.last_due(datetime.now(UTC)))
    day, home = due.astimezone(zone).date(), run.home_folder
    last = latest_run(home)
    if last and last.night == day and last.finished_at > due and journal.unfinished(home) is None:
        return Night(day, is_done=True)
    before = latest_run(home, before=day)
    end = schedule.next_due(datetime.combine(before.night, datetime.max.time(), zone)) if before else due
    if (first := end.astimezone(zone).date()) >= day:
        return Night(day)
    return Night(
        day, notes=(f"The nights from {first} on were missed. This run goes straight to {day}, and covers them.",)
    )


def _deployed_schedule() -> tuple[Schedule | None, str | None]:
    """Return the deployment's schedule if it is a single cron expression, and its zone in any case."""
    if not (deployed := deployment_id()):
        return None, None
    with get_client(sync_client=True) as client:
        schedules = [each.schedule for each in client.read_deployment(deployed).schedules if each.active]
    timezone = next(filter(None, (getattr(each, "timezone", None) for each in schedules)), None)
    is_cron = len(schedules) == 1 and isinstance(schedules[0], CronSchedule)
    return Schedule(getattr(schedules[0], "cron", ""), timezone) if is_cron else None, timezone
