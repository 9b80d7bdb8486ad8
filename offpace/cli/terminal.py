"""What a command prints."""

import re
import sys

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table

from flows.outcome import Outcome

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
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, kind in rows.schema.items():
        title = name[0].upper() + name[1:].replace("_", " ")
        whole = rows[name].cast(pl.String).str.len_chars().fill_null(0).le(18).all()
        table.add_column(title, justify="right" if kind.is_numeric() else "left", no_wrap=whole, overflow="fold")
    for row in rows.iter_rows():
        table.add_row(*("" if cell is None else _printable(str(cell)) for cell in row))
    _console().print(table)


def show_incidents(incidents: pl.DataFrame) -> None:
    if len(incidents):
        number = "id" if "id" in incidents.columns else pl.col("^rank$")
        decided = [pl.concat_str("decision", pl.col("note").replace("", None), separator=": ", ignore_nulls=True)]
        is_decided = "decision" in incidents.columns and incidents["decision"].count()
        what = pl.concat_str("direction", "kind", separator=", ").alias("what")
        columns = number, pl.col("^state$"), pl.col("title").alias("incident"), what, _with_event()
        show_table(incidents.select(*columns, *(decided if is_decided else [])))


def _with_event() -> pl.Expr:
    return pl.concat_str("reason", "; known event: " + pl.col("event"), ignore_nulls=True)


def _lead_with_incidents(headline: str, incidents: pl.DataFrame, closest: pl.DataFrame) -> None:
    say(headline, "bold")
    if incidents.is_empty() and len(closest):
        say("The closest candidates, which chance explains:")
    show_incidents(incidents.head(_SHOWN) if len(incidents) else closest)
    say(f"... and {len(incidents) - _SHOWN:,} more in incidents.csv\n" if len(incidents) > _SHOWN else "")


def show_outcome(outcome: Outcome) -> None:
    if outcome.headline and outcome.incidents is not None and outcome.closest is not None:
        _lead_with_incidents(outcome.headline, outcome.incidents, outcome.closest)
    say(outcome.summary, None if outcome.headline else "bold")
    if outcome.alerts is not None and len(outcome.alerts):
        show_table(
            outcome.alerts.head(_ALERTS_SHOWN).select(
                pl.col("^(id|state)$"), "leg", "departure", pl.col("direction").alias("pace"), _with_event()
            )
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
