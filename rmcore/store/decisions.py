"""Decisions on incidents: making one, and their record."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

import polars as pl

from rmcore.alerts.incident_life import Reading
from rmcore.base.errors import InputError
from rmcore.store.database import Connection, fetch
from rmcore.store.incidents import followed
from rmcore.store.overview import LATEST_INCIDENTS
from rmcore.store.pending import KEY, Entry
from rmcore.store.schema import Records, open_records

Action = Literal["ack", "confirm", "dismiss", "snooze", "assign"]
DECIDED: dict[str, str] = {
    "ack": "acknowledged",
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "snooze": "snoozed",
    "assign": "assigned",
}
SNOOZE = timedelta(7)


class NoSuchIncidentError(InputError):
    pass


class MergedError(InputError):
    """A decision on an incident that has merged into another would change nothing."""


@dataclass(frozen=True)
class Decision:
    action: Action
    by: str
    note: str = ""
    until: date | None = None
    """The night on which a snooze ends; by default a week after the last."""
    cause: str | None = None
    owner: str | None = None
    """None hands an incident back to nobody."""

    def entry(self, connection: Connection, number: int) -> Entry:
        """Return the row for the decision, with how the incident stood when it was made."""
        rows = fetch(connection, f"{LATEST_INCIDENTS} WHERE incident_id = $2", date.max, number).to_dicts()
        if not rows:
            raise NoSuchIncidentError(
                f"There is no incident {number}, so nothing was changed. offpace incidents --all lists them."
            )
        now = followed(rows[0])
        if now.merged_into:
            raise MergedError(f"Incident {number} has merged into {now.merged_into}. Decide on that one.")
        row = {
            "incident_id": number,
            "decision": DECIDED[self.action],
            "note": self.note,
            "until": self._end(connection, rows[0]["night"]),
            "cause": self.cause if self.action == "confirm" else None,
            "owner": self.owner if self.action == "assign" else None,
        }
        return Entry("incident_decisions", self.by, row | Reading.of(now.incident)._asdict())

    def _end(self, connection: Connection, found_on: date) -> date | None:
        if self.action != "snooze":
            if self.until:
                raise InputError(f"until goes with snooze, and not with {self.action}.")
            return None
        night: date = connection.execute("SELECT greatest(max(night), ?) FROM runs", [found_on]).fetchall()[0][0]
        if self.until and self.until <= night:
            raise InputError(f"until must be after the last night, {night}; got {self.until}.")
        return self.until or night + SNOOZE


def decide(home: Path, ids: Sequence[int], decision: Decision) -> date | None:
    """Decide on all the incidents or on none. Return the night on which a snooze ends."""
    with open_records(home) as connection:
        entries = [decision.entry(connection, number) for number in ids]
        for entry in entries:
            entry.apply(connection)
    end: date | None = entries[0].row["until"]
    return end


def record_of(records: Records, incident: int | None = None) -> pl.DataFrame:
    """Return the decisions on one incident or on all, oldest first, with those that were undone."""
    query = f"""
        SELECT {KEY} AS key, incident_id AS incident, decision, cause, owner, until, note, decided_by, decided_at,
            undone_by, undone_at
        FROM incident_decisions WHERE incident_id = coalesce(?, incident_id) ORDER BY id
    """
    with open_records(records) as connection:
        return fetch(connection, query, incident)


def list_decisions(home: Path) -> pl.DataFrame:
    query = f"""
        SELECT d.incident_id AS incident, title,
            concat(d.decision, ' as ' || d.cause, ' to ' || d.owner, ', undone by ' || undone_by) AS decision,
            d.until, d.decided_by AS by, strftime(decided_at, '%Y-%m-%d %H:%M') AS "at (UTC)", d.note
        FROM incident_decisions d JOIN ({LATEST_INCIDENTS}) l ON l.id = d.incident_id ORDER BY d.id
    """
    with open_records(home) as connection:
        return fetch(connection, query, date.max)
