"""Serving the deployments from one process. deployments/prefect.yaml defines the same ones for a work pool."""

import os
from pathlib import Path
from typing import Any, cast

import prefect
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.detect import detect
from flows.ingest import ingest
from flows.nightly import nightly
from flows.reproduce import reproduce
from flows.settings import Settings
from flows.sweep import sweep
from rmcore.base.errors import InputError
from rmcore.sources.places.address import beside


def deployments(settings: Settings, config: Path | None) -> list[RunnerDeployment]:
    """The settings file is read anew by each run, so editing it needs no restart, except to change the schedule."""
    try:
        schedule = Cron(settings.cron, timezone=settings.timezone or "UTC")
    except ValueError:
        raise InputError(f'cron: "{settings.cron}" is not a cron expression. Write it as "30 5 * * *".') from None
    shared = {"config": str(config.absolute())} if config else {}
    folders = {name: str(beside(Path.cwd(), path)) for name in ("inbox", "out") if (path := getattr(settings, name))}
    options: list[tuple[prefect.Flow[..., Any], dict[str, Any]]] = [
        (nightly, {"schedule": schedule, "concurrency_limit": 1, "parameters": shared | folders}),
        *((each, {"parameters": shared}) for each in (ingest, detect, sweep, reproduce)),
    ]
    return [
        cast(RunnerDeployment, each.to_deployment("offpace", entrypoint_type=EntrypointType.MODULE_PATH, **settled))
        for each, settled in options
    ]


def serve(served: list[RunnerDeployment], home: Path) -> None:
    os.environ["OFFPACE_HOME"] = str(home)
    (home / "inbox").mkdir(parents=True, exist_ok=True)
    # A schedule that is paused on a restart would skip a night without a sign.
    prefect.serve(*served, print_starting_message=False, pause_on_shutdown=False, query_seconds=3)
