"""Serving the deployments from one process. deployments/prefect.yaml defines the same ones for a work pool.

Nights take turns by the lock on the home, which the system frees when a process dies. A concurrency limit of Prefect's
would stay taken.
"""

import asyncio
import os
import signal
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, cast

import prefect
from prefect.client.orchestration import get_client
from prefect.client.schemas import FlowRun, State, StateType
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows.backfill import backfill
from flows.detect import detect
from flows.ingest import ingest
from flows.nightly import nightly
from flows.nights import CATCH_UP
from flows.reproduce import reproduce
from flows.settings import Settings
from flows.sweep import sweep
from rmcore.base.errors import OffpaceError
from rmcore.base.schedule import Schedule
from rmcore.sources.places.address import beside
from rmcore.sources.places.credentials import for_child_processes
from rmcore.store import journal
from rmcore.store.database import BusyError, exclusive, is_held
from rmcore.store.status import Status
from tasks.environment import SERVED_BY

_BEGUN = [StateType.PENDING, StateType.RUNNING]
_HANDOVER_SECONDS = 5
"""How long the runs of a `serve` that has ended may take to notice."""


def deployments(settings: Settings, config: Path | None, flags: Mapping[str, Any]) -> list[RunnerDeployment]:
    """Each run reads the settings file anew, so only flags are fixed, and only the schedule needs a restart."""
    Schedule(settings.cron, settings.timezone).next_due(datetime.now(UTC))
    schedule = Cron(settings.cron, timezone=settings.timezone or "UTC")
    shared = {"config": str(config.absolute())} if config else {}
    folders = {name: str(beside(Path.cwd(), getattr(settings, name))) for name in ("inbox", "out") if name in flags}
    os.environ |= for_child_processes(folders.get("inbox", ""))
    options: list[tuple[prefect.Flow[..., Any], dict[str, Any]]] = [
        (nightly, {"schedule": schedule, "parameters": shared | folders}),
        *((each, {"parameters": shared}) for each in (backfill, ingest, detect, sweep, reproduce)),
    ]
    return [
        cast(RunnerDeployment, each.to_deployment("offpace", entrypoint_type=EntrypointType.MODULE_PATH, **settled))
        for each, settled in options
    ]


@contextmanager
def sole_server(home: Path) -> Iterator[None]:
    """Hold one lock that keeps out a second `serve`, and one of this process's own, which its runs watch."""
    own = home / "serving" / uuid.uuid4().hex
    if is_held(home / "serve"):
        raise OffpaceError(f"offpace serve is running already for {home}. End that one first.")
    with exclusive(home / "serve"):
        for old in own.parent.glob("*.lock"):
            old.unlink(missing_ok=True)
        with exclusive(own):
            os.environ |= {SERVED_BY: str(own), "OFFPACE_HOME": str(home)}
            yield


class _Runner(Runner):
    def handle_sigterm(self, *_: Any, **__: Any) -> None:
        """Prefect would cancel the runs. They end with this process instead, and the next `serve` takes them up."""
        os._exit(0)


def serve(served: list[RunnerDeployment], settings: Settings, tell: Callable[[str], None]) -> None:
    home, schedule = settings.home_folder, Schedule(settings.cron, settings.timezone)
    (home / "inbox").mkdir(parents=True, exist_ok=True)
    journal.note_schedule(home, schedule)
    # A schedule that is paused on a restart would skip a night without a sign.
    runner = _Runner(pause_on_shutdown=False, query_seconds=3)
    ids = [cast(uuid.UUID, runner.add_deployment(each)) for each in served]
    for line in _take_up(ids, Status.of(home, schedule), home):
        tell(line)
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    asyncio.run(runner.start())


def _take_up(deployed: list[uuid.UUID], status: Status, home: Path) -> Iterator[str]:
    """Run again the nights that were stopped, and the latest one if it was missed. `deployed[0]` is nightly."""
    wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": deployed}, "state": {"type": {"any_": _BEGUN}}})
    with get_client(sync_client=True) as client:
        stopped: list[FlowRun] = client.read_flow_runs(flow_run_filter=wanted) if _is_idle(home) else []
        for run in sorted(stopped, key=lambda run: run.expected_start_time or status.now):
            client.set_flow_run_state(run.id, Crashed(message="offpace serve ended during this run."), force=True)
            if run.deployment_id == deployed[0]:
                tags = [CATCH_UP] if run.auto_scheduled else run.tags
                again: State[Any] = Scheduled(scheduled_time=run.expected_start_time)
                client.create_flow_run_from_deployment(deployed[0], parameters=run.parameters, state=again, tags=tags)
                yield "A night was stopped before its end, and is run again."
        if (due := status.missed(timedelta(0))) and status.served_since and status.served_since < due:
            client.create_flow_run_from_deployment(deployed[0], state=Scheduled(scheduled_time=due), tags=[CATCH_UP])
            yield f"The night of {due.date()} was missed, and is run now."


def _is_idle(home: Path) -> bool:
    """A night that holds the home is alive, such as one of a work pool on the same server."""
    try:
        with exclusive(home / "run", _HANDOVER_SECONDS):
            return True
    except BusyError:
        return False
