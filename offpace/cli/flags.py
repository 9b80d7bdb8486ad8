"""Turning settings into flags, so that each has one name and one description everywhere."""

import functools
import inspect
import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.base.permissions import prepare_home
from rmcore.evaluation.replay import Backtest
from rmcore.incidents.settings import Scanning
from rmcore.scoring.settings import Scoring, Wording
from rmcore.sources.roles import Roles

ROLES = (*Roles.model_fields, "password_secret")
SCORING = tuple(Scoring.model_fields)
SCANNING = tuple(name for name in Scanning.model_fields if name != "min_units_for")
REPLAY = tuple(Backtest.model_fields)
_PANELS = {
    "Words": tuple(Wording.model_fields),
    "Incidents": SCANNING,
    "Single departures": SCORING,
    "Reading the file": ROLES,
}
_REPEATABLE = ("where", "rename")
_METAVARS = {
    "as_of": "DATE",
    "out": "DIR",
    "inbox": "SOURCE",
    "publish_to": "URL|DIR",
    "query": "SQL",
    "capacity": "TEXT|N",
    "calendar": "FILE",
    "groups": "FILE",
    "dask": "local|ADDRESS",
}
_PASSED = ("settings", "config", "flags")
Command = Callable[..., None]
Refusal = Callable[[Path | None], None]


def with_settings(
    *groups: Iterable[str], standing: bool = False, if_refused: Refusal | None = None
) -> Callable[[Command], Command]:
    """Give a command --config, --verbose and a flag for each named setting, and pass it the merged `settings`.

    With `standing`, the settings file in the home is used where none is given. `if_refused` is told of settings that
    cannot be used.
    """
    names = [name for group in groups for name in group]

    def decorate(command: Command) -> Command:
        wanted = inspect.signature(command).parameters

        def run(config: Path | None, **given: Any) -> None:
            flags = {name: value for name in names if (value := given.pop(name)) is not None}
            try:
                settings = Settings.load(config, flags, standing=standing)
            except InputError:
                if if_refused:
                    if_refused(config)
                raise
            enter_home(settings.home_folder, settings.shared_group)
            origins = {name: value for name, value in (("config", config), ("flags", flags)) if name in wanted}
            command(settings=settings, **given, **origins)

        return _with_common_flags(command, run, map(_flag, names))

    return decorate


def _flag(name: str) -> inspect.Parameter:
    field = Settings.model_fields[name]
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    text = f"{field.description} One of: {'  '.join(choices)}" if choices else field.description
    flag = name.replace("_", "-")
    described = typer.Option(
        f"--{flag}/--no-{flag}" if bool in kinds else f"--{flag}",
        help=text,
        metavar=None if bool in kinds else _METAVARS.get(name, "N" if {int, float} & set(kinds) else "TEXT"),
        show_default=(",".join(map(str, field.default)) if isinstance(field.default, tuple) else str(field.default))
        if field.default
        else False,
        rich_help_panel=next((title for title, names in _PANELS.items() if name in names), None),
    )
    return _option(
        name, bool | None if bool in kinds else list[str] | None if name in _REPEATABLE else str | None, None, described
    )


def _with_common_flags(command: Command, run: Command, flags: Iterable[inspect.Parameter] = ()) -> Command:
    """Return `run` as Typer needs it: with the command's own parameters, --config, the `flags` and --verbose."""

    @functools.wraps(command)
    def logged(verbose: bool, **given: Any) -> None:
        _set_up_logging(verbose=verbose)
        run(**given)

    parameters = [
        *(parameter for name, parameter in inspect.signature(command).parameters.items() if name not in _PASSED),
        _option("config", Path | None, None, typer.Option(help="A TOML file of settings.", metavar="FILE.toml")),
        *flags,
        _option("verbose", bool, False, typer.Option("--verbose", help="Show Prefect's log.")),
    ]
    logged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    logged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return logged


def _option(name: str, kind: Any, default: object, flag: Any) -> inspect.Parameter:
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
