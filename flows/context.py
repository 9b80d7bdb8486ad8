"""What a flow learns from the Prefect run that it is in."""

from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.runtime import deployment, flow_run

from flows.settings import Settings
from rmcore.base.errors import InputError


def run_settings(
    config: Path | None, settings: Settings | None, *files: Path | None, standing: bool = False, **parameters: Any
) -> Settings:
    """Resolve a flow's parameters to its settings.

    A deployment's run starts in a temporary folder, so there a relative path is refused, and results go to the home.
    """
    given = (settings.given if settings else {}) | {
        name: value for name, value in parameters.items() if value is not None
    }
    if not deployment.id:
        return Settings.load(config, given, standing=standing)
    for path in (config, *files, *given.values()):
        if isinstance(path, Path) and not path.expanduser().is_absolute():
            raise InputError(
                f'"{path}" is a relative path, and a deployment runs in a temporary folder. Give the whole path.'
            )
    run = Settings.load(config, given, standing=standing)
    return run.model_copy(update={"out": run.out or run.home_folder / "reports" / str(flow_run.flow_name)})


def business_date(timezone: str | None) -> date:
    """Return the date for which the run was scheduled, however late it starts.

    The zone is the one in the settings, or else that of the deployment's schedule, or else this machine's.
    """
    if timezone is None and deployment.id:
        with get_client(sync_client=True) as client:
            schedules = client.read_deployment(deployment.id).schedules
        timezone = next(filter(None, (getattr(each.schedule, "timezone", None) for each in schedules)), None)
    day: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone) if timezone else None).date()
    return day
