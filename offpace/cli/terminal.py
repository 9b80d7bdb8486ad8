"""What a command prints."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from flows.outcome import Outcome
from rmcore.report.decision_words import facts_of
from rmcore.report.numbers import how_often

if TYPE_CHECKING:
    import polars as pl

Row = Mapping[str, Any]

_SHOWN, _ALERTS_SHOWN = 10, 5


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, 160)
    return console


def _printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str, style: str | None = None) -> None:
    _console().print(_printable(text), style=style, soft_wrap=True)


def write_utf8(text: str) -> None:
    """Print what is meant for a file. Windows would write a pipe in its own code page."""
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{text}\n".encode())
    sys.stdout.buffer.flush()


def complain(text: str) -> None:
    _console(stderr=True).print(_printable(text), style="red", soft_wrap=True)


def show_table(rows: pl.DataFrame) -> None:
    show_rows(rows.columns, rows.rows())


def show_rows(names: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, name in enumerate(names):
        is_number = any(type(row[at]) in (int, float) for row in rows)
        table.add_column(
            name[0].upper() + name[1:].replace("_", " "), justify="right" if is_number else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*("" if cell is None else _printable(str(cell)) for cell in row))
    _console().print(table)


def show_incidents(incidents: Sequence[Row], night: object = None) -> None:
    if not incidents:
        return
    keys = [name for name in ("id" if "id" in incidents[0] else "rank", "state") if name in incidents[0]]
    names = [*keys, "incident", "what", "reason", *["decision"] * any(map(decision_in, incidents))]
    rows = (
        [*(row[key] for key in keys), row["title"], _what(row), why(row, night), decision_in(row)] for row in incidents
    )
    show_rows(names, [row[: len(names)] for row in rows])


def _what(row: Row) -> str:
    return ", ".join(dict.fromkeys(filter(None, (row["direction"], row["kind"], row["likely_cause"]))))


def decision_in(row: Row) -> str:
    facts = [*facts_of(row), *([f"owner: {row['owner']}"] if row.get("owner") else [])]
    return ": ".join(filter(None, [", ".join(facts), row.get("note")]))


def why(row: Row, night: object = None) -> str:
    """Figures from an earlier night than the list's are marked. So is what only a longer list than usual would hold."""
    is_old = night is not None and row.get("found_on", night) != night
    old = f"[not found again; figures from {row['found_on']}] " if is_old else ""
    event = f"; known event: {row['event']}" if row["event"] and row["likely_cause"] != "calendar" else ""
    weak = f"; chance gives this {how_often(row['by_chance'])}" if (row.get("by_chance") or 0) >= 1 else ""
    return f"{old}{row['reason']}{event}{weak}"


def _lead_with_incidents(headline: str, incidents: pl.DataFrame, closest: pl.DataFrame, night: object) -> None:
    say(headline, "bold")
    if incidents.is_empty() and len(closest):
        say("The closest candidates, which chance explains:")
    show_incidents((incidents.head(_SHOWN) if len(incidents) else closest).to_dicts(), night)
    say(f"... and {len(incidents) - _SHOWN:,} more in incidents.csv\n" if len(incidents) > _SHOWN else "")


def show_outcome(outcome: Outcome) -> None:
    if outcome.headline and outcome.incidents is not None and outcome.closest is not None:
        _lead_with_incidents(outcome.headline, outcome.incidents, outcome.closest, outcome.night)
    say(outcome.summary, None if outcome.headline else "bold")
    if outcome.alerts is not None and len(outcome.alerts):
        keys = [name for name in ("id", "state", "leg", "departure") if name in outcome.alerts.columns]
        first = outcome.alerts.head(_ALERTS_SHOWN).to_dicts()
        show_rows(
            [*keys, "pace", "reason"], [[*(row[key] for key in keys), row["direction"], why(row)] for row in first]
        )
        more = len(outcome.alerts) - _ALERTS_SHOWN
        say(f"... and {more:,} more in alerts.csv\n" if more > 0 else "")
    if outcome.table is not None:
        show_table(outcome.table)
    for line in outcome.details:
        say(line)
    if outcome.report:
        say(f"Report: {outcome.report}")
    for warning in outcome.warnings:
        complain(warning)
