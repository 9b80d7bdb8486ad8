"""Turning settings into flags, so that each has one name and one description everywhere."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from flows.settings import Settings
from offpace.cli.common_flags import Command, enter_home, option, with_common_flags
from rmcore.base.errors import InputError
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

        return with_common_flags(command, run, map(_flag, names))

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
    return option(
        name, bool | None if bool in kinds else list[str] | None if name in _REPEATABLE else str | None, None, described
    )
