"""What a flow learns from the Prefect run that it is in."""

import logging
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import get_run_logger
from prefect.blocks.system import Secret
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.base.permissions import make_home, prepare_home
from rmcore.sources.places.address import as_address, is_relative, name_of, scheme_of, takes_password
from rmcore.sources.places.credentials import (
    DATABASE_PASSWORD_VARIABLE,
    PASSWORD_VARIABLE,
    holds_password,
    keep_password,
)
from rmcore.store.local_disk import network_warning
from tasks.blocks import load_block


def run_settings(
    config: Path | None, settings: Settings | None, *files: Path | str | None, standing: bool = False, **parameters: Any
) -> Settings:
    """Resolve a flow's parameters to its settings.

    A deployment's run starts in a temporary folder, so there a relative path is refused, and results go to the home.
    """
    _erase_secrets()
    given = (settings.given if settings else {}) | {
        name: value for name, value in parameters.items() if value is not None
    }
    sources = [as_address(each) for each in (*files, given.get("inbox"), given.get("publish_to")) if each is not None]
    for path in (
        (config, *sources, *(each for each in given.values() if isinstance(each, Path))) if deployment_id() else ()
    ):
        if path is not None and is_relative(path):
            raise InputError(
                f'"{path}" is a relative path, and a deployment runs in a temporary folder. Give the whole path.'
            )
    run = Settings.load(config, given, standing=standing)
    if warning := network_warning(run.home_folder):
        get_run_logger().warning(warning)
        logging.getLogger("rmcore").warning(warning)
    fetch_password(run, *sources, run.inbox, run.publish_to)
    if not deployment_id():
        make_home(run.home_folder, run.shared_group)
        return run
    prepare_home(run.home_folder, run.shared_group)
    return run.model_copy(update={"out": run.out or _reports(run)})


def settings_for(config: Path | None, settings: Settings | None, file: Path | str | None, out: Path | None) -> Settings:
    """Without a file, a flow works on the records, with the home's settings. The night's report stays where it is."""
    run = run_settings(config, settings, file, standing=file is None, out=out)
    if file is not None or config or out or (settings and settings.out):
        return run
    return run.model_copy(update={"out": _reports(run) if deployment_id() else None})


def _reports(run: Settings) -> Path:
    return run.home_folder / "reports" / str(flow_run.flow_name)


def deployment_id() -> UUID | None:
    """Prefect's own `deployment.id` would ask the server, with a new client."""
    context = FlowRunContext.get()
    return context.flow_run.deployment_id if context and context.flow_run else None


def _erase_secrets() -> None:
    """Prefect stores a run's parameters before the flow starts, so the secrets of a URL are taken out again."""
    if (context := FlowRunContext.get()) is None or context.flow_run is None:
        return
    urls: list[str] = []

    def without_secrets(given: Any) -> Any:
        if isinstance(given, dict):
            return {name: without_secrets(value) for name, value in given.items()}
        if isinstance(given, list):
            return [without_secrets(value) for value in given]
        if isinstance(given, str) and scheme_of(given) and as_address(given) != given:
            urls.append(given)
            return as_address(given)
        return given

    clean = without_secrets(context.flow_run.parameters)
    if not urls:
        return
    context.client.update_flow_run(context.flow_run.id, parameters=clean)
    if any(map(holds_password, urls)):
        raise InputError(
            "A flow's parameters are stored, so a URL in them must not hold a password. Set "
            f"{DATABASE_PASSWORD_VARIABLE} or {PASSWORD_VARIABLE}, or name a Prefect secret in password_secret."
        )
    get_run_logger().warning(
        "%s has parameters that may be secret. They are erased from this run, but a deployment keeps its own. "
        "Put the URL into the settings file.",
        name_of(urls[0]),
    )


def fetch_password(run: Settings, *sources: Path | str | None) -> None:
    """Give the databases and servers among some sources the password that the Prefect secret holds."""
    urls = [str(each) for each in sources if each is not None and takes_password(each)]
    if run.password_secret and urls:
        try:
            secret = cast("Secret[Any]", load_block(f"secret/{run.password_secret.removeprefix('secret/')}"))
        except ValueError:
            raise InputError(f'setting password_secret: Prefect has no secret block "{run.password_secret}".') from None
        for url in urls:
            keep_password(url, str(secret.get()))
