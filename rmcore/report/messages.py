"""Short texts about a run, for a chat channel or for Prefect's UI."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from rmcore.base.errors import OffpaceError
from rmcore.report.numbers import counted
from rmcore.report.services import Message
from rmcore.report.vocabulary import Vocabulary

_FIRST_TROUBLES, _LONGEST_TROUBLE = 2, 400
"""So that they leave room for the incidents in a short message."""


@dataclass(frozen=True)
class Links:
    report: Path
    workbench: str


def notification(
    incidents: pl.DataFrame,
    alerts: pl.DataFrame,
    troubles: tuple[str, ...],
    night: date,
    links: Links,
    words: Vocabulary,
) -> Message:
    """Word the stored rows of what is new, after what is wrong with the data."""
    of_alerts = (
        f"#{row['id']} {row['leg']}, {row['departure']}, {row['direction']}: {row['reason']}"
        for row in alerts.to_dicts()
    )
    new = [
        counted(len(rows), f"new {noun}") for rows, noun in ((incidents, "incident"), (alerts, "alert")) if len(rows)
    ]
    subject = " and ".join([*new, *["a problem with the data"] * bool(troubles)])
    first = (trouble[:_LONGEST_TROUBLE] for trouble in troubles[:_FIRST_TROUBLES])
    of_incidents = (_about_incident(row, links.workbench) for row in incidents.to_dicts())
    items = (*first, *of_incidents, *of_alerts, *troubles[_FIRST_TROUBLES:])
    return Message(f"offpace: {subject} as of {night}", tuple(map(words.say, items)), f"Report: {links.report}")


def failure_message(night: date, error: Exception) -> Message:
    cause = str(error) if isinstance(error, OffpaceError) else f"A fault in offpace: {type(error).__name__}: {error}"
    return Message(
        f"offpace: the night of {night} failed", (cause,), "The last report is out of date. See offpace status."
    )


def _about_incident(row: dict[str, Any], workbench: str) -> str:
    first, last = row["first_departure"], row["last_departure"]
    dates = f"Departure {first}." if first == last else f"Departures {first} to {last}."
    again = " (much worse, turned, or joined by another)" if row["raised_on"] > row["first_night"] else ""
    what = f"{row['title']}, {row['direction']}, {row['kind']}: {row['reason']}"
    return f"Incident {row['id']}{again}: {what}. {dates} {row['suggestion']} {workbench}/incidents/{row['id']}"
