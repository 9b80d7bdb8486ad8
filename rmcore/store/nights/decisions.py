"""The log of decisions on findings: adding to it, and reading it. `standing` says what follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl

from rmcore.base.errors import InputError
from rmcore.findings.finding import FindingType
from rmcore.store.database import Connection, fetch, first_row
from rmcore.store.nights.standing import LAST_RUN, in_force, listed
from rmcore.store.pending import PendingEntry
from rmcore.store.schema import Records, open_records

DecisionKind = Literal["ack", "confirm", "dismiss", "snooze", "assign"]
DECIDED: dict[str, str] = {
    "ack": "acknowledged",
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "snooze": "snoozed",
    "assign": "assigned",
}
SNOOZE = timedelta(7)


class NoSuchFindingError(InputError):
    pass


class MergedError(InputError):
    """A decision on a finding that has merged into another would change nothing."""


def to_decide_on(connection: Connection, of_type: FindingType, number: int) -> dict[str, Any]:
    """Return a finding as it stands, with the `latest_night` from which a decision on it holds."""
    query = f"SELECT *, greatest({LAST_RUN}, first_night) AS latest_night FROM ({listed(of_type, date.max, 'id = ?')})"
    if not (rows := fetch(connection, query, number).to_dicts()):
        raise NoSuchFindingError(
            f"There is no {of_type} {number}, so nothing was changed. offpace {of_type}s --all lists them."
        )
    if into := rows[0]["merged_into"]:
        raise MergedError(f"{of_type.capitalize()} {number} has merged into {into}. Decide on that one.")
    return rows[0]


@dataclass(frozen=True)
class Decision:
    action: DecisionKind
    by: str
    note: str = ""
    until: date | None = None
    """The night on which a snooze ends; by default a week after the last."""
    cause: str | None = None
    owner: str | None = None
    """None hands a finding back to nobody."""

    def entry(self, connection: Connection, of_type: FindingType, number: int) -> PendingEntry:
        """One that repeats the finding's latest decision, as a double click does, is that same entry."""
        now = to_decide_on(connection, of_type, number)
        row = {
            "type": of_type.value,
            "finding_id": number,
            "decision": DECIDED[self.action],
            "note": self.note,
            "until": self._end(now["latest_night"]),
            "cause": self.cause if self.action == "confirm" else None,
            "owner": self.owner if self.action == "assign" else None,
            "direction": now["direction"],
        }
        latest = f"""
            FROM finding_decisions WHERE type = ? AND finding_id = ? AND {in_force(date.max)} AND night >= ?
            ORDER BY id DESC LIMIT 1
        """
        for last in fetch(connection, latest, of_type.value, number, now["latest_night"]).to_dicts():
            if last["decided_by"] == self.by and all(last[name] == value for name, value in row.items()):
                return PendingEntry("finding_decisions", self.by, row, key=last["key"])
        return PendingEntry("finding_decisions", self.by, row)

    def _end(self, night: date) -> date | None:
        if self.action != "snooze":
            if self.until:
                raise InputError(f"until goes with snooze, and not with {self.action}.")
            return None
        if self.until and self.until <= night:
            raise InputError(f"until must be after the last night, {night}; got {self.until}.")
        return self.until or night + SNOOZE


def decide(home: Path, of_type: FindingType, ids: Sequence[int], decision: Decision) -> date | None:
    """Decide on all the findings or on none. Return the night on which a snooze ends."""
    with open_records(home) as connection:
        entries = [decision.entry(connection, of_type, number) for number in dict.fromkeys(ids)]
        for entry in entries:
            entry.apply(connection)
    end: date | None = entries[0].row["until"]
    return end


def undo_latest(home: Path, of_type: FindingType, ids: Sequence[int], by: str) -> list[str]:
    """Take back the latest decision or action on each finding, and return what those were."""
    query = """
        SELECT * EXCLUDE (type, finding_id, undone_at) FROM (
            SELECT 'finding_decisions' AS source, key, decision, decided_at, type, finding_id, undone_at
            FROM finding_decisions UNION ALL
            SELECT 'finding_actions', key, action, decided_at, type, finding_id, undone_at FROM finding_actions
        ) WHERE type = ? AND finding_id = ? AND undone_at IS NULL ORDER BY key DESC LIMIT 1
    """
    undone = []
    with open_records(home) as connection:
        for number in dict.fromkeys(ids):
            if not (latest := first_row(connection, query, of_type.value, number)):
                raise InputError(f"{of_type.capitalize()} {number} has no decision to undo, so nothing was changed.")
            PendingEntry(latest[0], by, undoes=latest[1]).apply(connection)
            undone.append(f"{of_type} {number}: {latest[2]}")
    return undone


def record_of(records: Records) -> pl.DataFrame:
    """Return all decisions, oldest first, with those that were undone."""
    query = """
        SELECT key, type, finding_id, decision, cause, owner, until, note, night, decided_by, decided_at, undone_by,
            undone_at
        FROM finding_decisions ORDER BY id
    """
    with open_records(records) as connection:
        return fetch(connection, query)


def list_decisions(home: Path, of_type: FindingType) -> pl.DataFrame:
    about = "title" if of_type is FindingType.INCIDENT else "legs[1] AS leg, first_departure AS departure"
    query = f"""
        SELECT finding_id AS {of_type}, {about},
            concat(decision, ' as ' || cause, ' to ' || owner, ', undone by ' || undone_by) AS decision,
            until, decided_by AS by, strftime(decided_at, '%Y-%m-%d %H:%M') AS "at (UTC)", note
        FROM finding_decisions d LEFT JOIN (
            FROM finding_nights WHERE type = $1 QUALIFY night = max(night) OVER (PARTITION BY id)
        ) n ON n.id = finding_id WHERE d.type = $1 ORDER BY d.id
    """
    with open_records(home) as connection:
        return fetch(connection, query, of_type.value)
