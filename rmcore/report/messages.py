"""Short texts about a run, for a chat channel or for Prefect's UI."""

import re
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.report.numbers import counted

_LISTED = 20


def notification(alerts: pl.DataFrame, night: date, report: Path) -> tuple[str, str]:
    """Return a subject and a body."""
    lines = [
        f"#{row['id']} {row['leg']}, {row['day']}, {row['direction']}: {row['reason']}"
        for row in alerts.head(_LISTED).iter_rows(named=True)
    ]
    more = [f"... and {len(alerts) - _LISTED:,} more."] if len(alerts) > _LISTED else []
    return f"offpace: {counted(len(alerts), 'new alert')} as of {night}", "\n".join(
        [*lines, *more, f"Report: {report}"]
    )


def as_markdown(text: str) -> str:
    r"""Keep text from a user's file from being read as markup.

    >>> print(as_markdown("[a](b) <i> | 2025-03-01"))
    \[a\](b) \<i\> \| 2025-03-01
    """
    return re.sub(r"([\\`*_\[\]<>|#~])", r"\\\1", text)
