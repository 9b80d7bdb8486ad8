"""Writing the manual's references from the code: python -m manual.references"""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import polars as pl
import typer
from pydantic import BaseModel

import rmcore
from flows.settings import Settings
from offpace.cli.app import COMMANDS, command_line
from rmcore.evaluation.replay import Backtest
from rmcore.incidents.settings import Scanning
from rmcore.report.published import TABLES
from rmcore.scoring.settings import Scoring, Wording
from rmcore.sources.roles import Roles

FOLDER = Path(__file__).parents[1] / "docs/reference"

_MADE = "<!-- Made from the code by `make docs`. Change the code, and not this page. -->"
_COMMON_FLAGS = ("config", "verbose")
_GROUPS: dict[str, type[BaseModel]] = {
    "Reading a source": Roles,
    "Incidents": Scanning,
    "Words": Wording,
    "Single departures": Scoring,
    "Backtests": Backtest,
    "Running": Settings,
}
_TYPES = {
    pl.String: "text",
    pl.Int64: "whole number",
    pl.Float64: "number",
    pl.Date: "date",
    pl.Boolean: "true or false",
    pl.Datetime: "time",
    pl.List: "list of text",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def _code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _choices(annotation: Any) -> str:
    kinds = (annotation, *get_args(annotation))
    choices = [each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]
    choices += [each for kind in kinds if isinstance(kind, EnumType) for each in list[Any](kind)]
    return f"One of {_code(choices)}." if choices else ""


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Each takes `--config FILE.toml` for a file of [settings](settings.md), `--verbose` to show Prefect's log, and "
        "`--help`. A flag that has the name of a setting overrides it."
    )
    group: Any = typer.main.get_command(command_line(COMMANDS))
    for name, command in group.commands.items():
        parameters = [each for each in command.params if each.name not in _COMMON_FLAGS]
        settings = [each for each in parameters if each.name in Settings.model_fields]
        yield from (f"## offpace {name}", command.help)
        if own := [each for each in parameters if each not in settings]:
            types = get_type_hints(command.callback)
            yield _table(["Argument or flag", "Meaning"], (_described(each, types[each.name]) for each in own))
        if settings:
            yield f"Settings: {_code(each.opts[0] for each in settings)}."


def _described(parameter: Any, annotation: Any) -> tuple[str, str]:
    name = parameter.opts[0] if parameter.opts[0].startswith("-") else parameter.metavar or parameter.name.upper()
    return f"`{name}`", f"{parameter.help or ''} {_choices(annotation)}"


def settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "A setting goes into a TOML file, such as the home's `settings.toml`. Most are also a [flag](commands.md), "
        "with dashes for the underscores, and a field of a flow's `settings`. A path is relative to its file."
    )
    listed: set[str] = set()
    for title, group in _GROUPS.items():
        names = [name for name in group.model_fields if name not in listed]
        listed.update(names)
        yield from (f"## {title}", _table(["Setting", "Default", "Meaning"], map(_setting, names)))


def _setting(name: str) -> tuple[str, str, str]:
    field = Settings.model_fields[name]
    default = field.get_default(call_default_factory=True)
    values = [] if default in (None, {}) else default if isinstance(default, tuple) else [default]
    shown = _code(str(each).lower() if isinstance(each, bool) else each for each in values)
    return f"`{name}`", shown, f"{field.description} {_choices(field.annotation)}"


def tables() -> Iterator[str]:
    yield from ("# The published tables", "These are what a night [publishes](../warehouse.md).")
    for name, table in TABLES.items():
        rows = ((_code(names.split()), _TYPES[type(kind)], meaning) for names, kind, meaning in table.columns)
        yield from (f"## {name}", table.about, _table(["Column", "Type", "Meaning"], rows))


def library() -> Iterator[str]:
    yield "# The library"
    yield (
        "These names of `rmcore` are public, and keep working in later releases. Every other module is internal. "
        "[From Python](../library.md) has examples."
    )
    for name in sorted(rmcore.__all__, key=lambda name: (name[0].isupper(), name)):
        public = getattr(rmcore, name)
        yield f"## {name}"
        if not inspect.isclass(public):
            yield f"`rmcore.{name}{_signature(public)}`"
        yield from _docstring(public)
        for member, value in vars(public).items() if inspect.isclass(public) else ():
            if (
                not member.startswith("_")
                and (inspect.isfunction(value) or hasattr(value, "__get__"))
                and value.__doc__
            ):
                yield f"**`{name}.{member}{_signature(value) if inspect.isfunction(value) else ''}`**"
                yield from _docstring(value)


def _signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"]))


def _docstring(documented: Any) -> Iterator[str]:
    """Turn one in NumPy's form into Markdown."""
    opening, *parts = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(documented.__doc__).replace("``", "`"))
    yield opening
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{text}\n```"
        else:
            entries = re.findall(r"^(\S.*)\n((?: .*\n?)+)", text, re.MULTILINE)
            yield _table([title, ""], ((_code(names.split(", ")), meaning) for names, meaning in entries))


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{page.__name__}.md": "\n\n".join([_MADE, *page()]) + "\n"
        for page in (commands, settings, tables, library)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
