"""What analysts have entered, on its way into the records.

A night may hold the records for minutes, so the workbench writes each entry to a file of its own. Whoever opens the
records next takes those in. An entry has a key, so taking it in twice changes nothing.
"""

import json
import os
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import duckdb

from rmcore.base.errors import StorageError
from rmcore.store.database import Connection, first_row, utc_now
from rmcore.store.nights.standing import LAST_RUN

EntryTable = Literal["finding_decisions", "finding_actions", "watch_rules", "calendar_events", "budgets"]

_FOLDER = "pending"
_UNFIT = (
    duckdb.ProgrammingError,
    duckdb.DataError,
    duckdb.IntegrityError,
    duckdb.NotSupportedError,
    TypeError,
    ValueError,
    AttributeError,
)


class UnfitEntryError(Exception):
    """The records do not take an entry's values. Its argument is the entry's key."""


def _new_key() -> str:
    """Keys sort by their time."""
    return f"{time.time_ns():016x}{uuid.uuid4().hex[:12]}"


@dataclass(frozen=True)
class PendingEntry:
    """A new row for a table, or the undoing of one. No row is ever removed."""

    table: EntryTable
    by: str
    row: dict[str, Any] = field(default_factory=dict)
    undoes: str | None = None
    key: str = field(default_factory=_new_key)
    at: str = field(default_factory=lambda: utc_now().isoformat())
    projection: list[dict[str, Any]] = field(default_factory=list)
    """Of an action: its rows for `action_projections`."""

    def apply(self, connection: Connection) -> None:
        """An entry holds from the latest night that has run. No night is recorded before the waiting ones are in."""
        try:
            self._apply(connection)
        except _UNFIT as error:
            raise UnfitEntryError(self.key) from error

    def _apply(self, connection: Connection) -> None:
        if self.undoes:
            connection.execute(
                f"""
                UPDATE {self.table}
                SET undone_at = ?, undone_by = ?, ended_on = least(ended_on, greatest(night, {LAST_RUN}))
                WHERE key = ? AND undone_at IS NULL
                """,
                [self.at, self.by, self.undoes],
            )
        elif not first_row(connection, f"FROM {self.table} WHERE key = ?", self.key):
            self._add(connection)

    def _add(self, connection: Connection) -> None:
        row = self.row | {"key": self.key, "decided_by": self.by, "decided_at": self.at}
        # A night that failed before its end can have found something.
        first_night = "(SELECT min(night) FROM finding_nights WHERE type = ? AND id = ?)"
        connection.execute(
            f"""
            INSERT INTO {self.table} (id, night, {", ".join(row)})
            SELECT (SELECT coalesce(max(id), 0) + 1 FROM {self.table}),
                greatest({LAST_RUN}, {first_night}, DATE '1900-01-01'), {", ".join("?" * len(row))}
            """,
            [row.get("type"), row.get("finding_id"), *row.values()],
        )
        if self.projection:
            import pyarrow as pa

            connection.register("projection", pa.Table.from_pylist(self.projection))
            connection.execute("INSERT INTO action_projections BY NAME SELECT ? AS key, * FROM projection", [self.key])
            connection.unregister("projection")


def write(home: Path, entry: PendingEntry) -> None:
    """Once this returns, the entry outlives a crash."""
    folder = home / _FOLDER
    draft = folder / f".{entry.key}.part"
    try:
        folder.mkdir(exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            json.dump(asdict(entry), file, default=str)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / f"{entry.key}.json")
    except OSError as error:
        raise StorageError(f"Cannot write to {folder}: {error.strerror}. Nothing was changed.") from None


def files(home: Path) -> list[Path]:
    """Return the files of the entries that wait, oldest first."""
    return sorted((home / _FOLDER).glob("*.json"))


def read(paths: Iterable[Path]) -> list[PendingEntry]:
    """A file that has gone meanwhile is in the records. One that is damaged is set aside."""
    entries = []
    for path in paths:
        try:
            entries.append(_checked(PendingEntry(**_upgraded(json.loads(path.read_text(encoding="utf-8")))), path.stem))
        except FileNotFoundError:
            continue
        except (ValueError, TypeError, KeyError, AttributeError, IsADirectoryError):
            set_aside(path.parents[1], path.stem)
        except OSError as error:
            raise StorageError(f"Cannot read the decision in {path}: {error.strerror}.") from None
    return entries


def _checked(entry: PendingEntry, name: str) -> PendingEntry:
    if entry.key != name or entry.table not in get_args(EntryTable) or not all(map(str.isidentifier, entry.row.keys())):
        raise ValueError("it is under another key, or names no table and columns of the records")
    if entry.table == "watch_rules" and not entry.undoes:
        from rmcore.findings.watch import Rule

        Rule.model_validate_json(entry.row["rule"])
    return entry


def set_aside(home: Path, key: str) -> None:
    """One damaged file must not stop every night and page. It is kept, and `damage` tells of it until it is deleted."""
    path = home / _FOLDER / f"{key}.json"
    try:
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".damaged"))
    except OSError as error:
        raise StorageError(f"{path} is damaged, and cannot be set aside: {error.strerror}. Move it away.") from None


def damage(home: Path) -> list[str]:
    return [
        f"{path} is damaged, so a decision, action, rule or budget from the workbench is not in the records. "
        "Enter it again, and delete the file."
        for path in sorted((home / _FOLDER).glob("*.damaged"))
    ]


def _upgraded(entry: dict[str, Any]) -> dict[str, Any]:
    """Up to schema version 5, alerts and incidents each had a table of decisions, and the oldest had no key."""
    of_type = {"decisions": "alert", "incident_decisions": "incident"}.get(entry["table"])
    if of_type is None:
        return entry
    if undoes := entry.get("undoes"):
        is_an_id = of_type == "alert" and undoes.isdecimal() and len(undoes) < 10
        return entry | {"table": "finding_decisions", "undoes": f"0a{undoes}" if is_an_id else undoes}
    old = entry["row"]
    row = {name: old.get(name) for name in ("decision", "note", "until", "cause", "owner")}
    row |= {"type": of_type, "finding_id": old[f"{of_type}_id"]}
    row["direction"] = old.get("direction") or ("high" if old["is_high"] else "low")
    return entry | {"table": "finding_decisions", "row": row}


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
