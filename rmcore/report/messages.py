"""Short texts about a run, for a chat channel or for Prefect's UI."""

import re
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from rmcore.report.numbers import counted

_LISTED = 20


def notification(incidents: pl.DataFrame, alerts: pl.DataFrame, night: date, report: Path) -> tuple[str, str]:
    """Return a subject and a body, from the stored rows of what is new."""
    of_incidents = list(map(_about_incident, incidents.to_dicts()))
    of_alerts = [
        f"#{row['id']} {row['leg']}, {row['day']}, {row['direction']}: {row['reason']}" for row in alerts.to_dicts()
    ]
    lines = of_incidents + of_alerts
    more = [f"... and {len(lines) - _LISTED:,} more."] if len(lines) > _LISTED else []
    new = [
        counted(len(rows), f"new {noun}") for rows, noun in ((incidents, "incident"), (alerts, "alert")) if len(rows)
    ]
    return f"offpace: {' and '.join(new)} as of {night}", "\n".join([*lines[:_LISTED], *more, f"Report: {report}"])


def _about_incident(row: dict[str, Any]) -> str:
    first, last = row["first_departure"], row["last_departure"]
    dates = f"Departure {first}." if first == last else f"Departures {first} to {last}."
    again = " (much worse, or turned)" if row["raised_on"] > row["first_night"] else ""
    what = f"{row['title']}, {row['direction']}, {row['kind']}: {row['reason']}"
    return f"Incident {row['id']}{again}: {what}. {dates} {row['suggestion']}"


def as_markdown(text: str) -> str:
    r"""Keep text from a user's file from being read as markup.

    >>> print(as_markdown("[a](b) <i> | 2025-03-01"))
    \[a\](b) \<i\> \| 2025-03-01
    """
    return re.sub(r"([\\`*_\[\]<>|#~])", r"\\\1", text)
