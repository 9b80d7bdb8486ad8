"""What every command takes: --config and --verbose."""

import functools
import inspect
import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from offpace.cli.quick_settings import QuickSettings
from rmcore.base.permissions import prepare_home

Command = Callable[..., None]

_PASSED = ("settings", "config", "flags")


def with_quick_settings(command: Command) -> Command:
    """Pass a command the `QuickSettings` of the home's settings, as `settings`, and their file if it takes `config`."""

    def run(config: Path | None, **given: Any) -> None:
        noted = QuickSettings.noted(config)
        quick_settings = noted or QuickSettings.checked(config)
        enter_home(quick_settings.home_folder, quick_settings.shared_group)
        if not noted:
            quick_settings.note(config)
        takes_config = "config" in inspect.signature(command).parameters
        command(settings=quick_settings, **given, **{"config": config} if takes_config else {})

    return with_common_flags(command, run)


def with_common_flags(command: Command, run: Command, flags: Iterable[inspect.Parameter] = ()) -> Command:
    """Return `run` as Typer needs it: with the command's own parameters, --config, the `flags` and --verbose."""

    @functools.wraps(command)
    def logged(verbose: bool, **given: Any) -> None:
        _set_up_logging(verbose=verbose)
        run(**given)

    parameters = [
        *(parameter for name, parameter in inspect.signature(command).parameters.items() if name not in _PASSED),
        option("config", Path | None, None, typer.Option(help="A TOML file of settings.", metavar="FILE.toml")),
        *flags,
        option("verbose", bool, False, typer.Option("--verbose", help="Show Prefect's log.")),
    ]
    logged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    logged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return logged


def option(name: str, kind: Any, default: object, flag: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


def enter_home(home: Path, shared_group: str | None) -> None:
    if os.path.isdir(home):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        prepare_home(home, shared_group)


def _set_up_logging(*, verbose: bool) -> None:
    """Keep Prefect's log off the terminal. It still goes to the Prefect server."""
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "DEBUG" if verbose else "CRITICAL"
    log = logging.getLogger("rmcore")
    log.setLevel(logging.DEBUG if verbose else logging.WARNING)
    log.propagate = False
