"""What a command prints."""

import re

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table

from flows.outcome import Outcome

_SHOWN = 10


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


def show_outcome(outcome: Outcome) -> None:
    say(outcome.summary, "bold")
    if outcome.alerts is not None and len(outcome.alerts):
        say("")
        reason = pl.concat_str("reason", "; known event: " + pl.col("event"), ignore_nulls=True)
        show_table(
            outcome.alerts.head(_SHOWN).select(
                pl.col("^(id|state)$"), "leg", "departure", pl.col("direction").alias("pace"), reason
            )
        )
        say(f"... and {len(outcome.alerts) - _SHOWN:,} more in alerts.csv\n" if len(outcome.alerts) > _SHOWN else "")
    if outcome.table is not None:
        show_table(outcome.table)
    for line in outcome.details:
        say(line)
    if outcome.report:
        say(f"Report: {outcome.report}")
    for warning in outcome.warnings:
        complain(warning)
