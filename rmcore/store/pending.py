"""What analysts have entered, on its way into the records.

A night may hold the records for minutes, so the workbench writes each entry to a file of its own. Whoever opens the
records next takes those in. An entry has a key, so taking it in twice changes nothing.
"""

import json
import os
import time
import uuid
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

from rmcore.base.errors import StorageError
from rmcore.store.database import Connection, utc_now

Table = Literal["incident_decisions", "decisions", "watch_rules", "calendar_events"]
KEY = "coalesce(key, id::VARCHAR)"
"""A decision of an older schema version has no key, and is known by its id."""

_FOLDER = "pending"


def _new_key() -> str:
    """Keys sort by their time."""
    return f"{time.time_ns():016x}{uuid.uuid4().hex[:12]}"


@dataclass(frozen=True)
class Entry:
    """A new row for a table, or the undoing of one. No row is ever removed."""

    table: Table
    by: str
    row: dict[str, Any] = field(default_factory=dict)
    undoes: str | None = None
    key: str = field(default_factory=_new_key)
    at: str = field(default_factory=lambda: utc_now().isoformat())

    def apply(self, connection: Connection) -> None:
        if self.undoes:
            undo = f"UPDATE {self.table} SET undone_at = ?, undone_by = ? WHERE {KEY} = ? AND undone_at IS NULL"
            connection.execute(undo, [self.at, self.by, self.undoes])
            return
        row = self.row | {"key": self.key, "decided_by": self.by, "decided_at": self.at}
        connection.execute(
            f"""
            INSERT INTO {self.table} (id, {", ".join(row)})
            SELECT (SELECT coalesce(max(id), 0) + 1 FROM {self.table}), {", ".join("?" * len(row))}
            WHERE NOT EXISTS (FROM {self.table} WHERE key = ?)
            """,
            [*row.values(), self.key],
        )


def write(home: Path, entry: Entry) -> None:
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


def read(paths: Iterable[Path]) -> list[Entry]:
    """A file that has gone meanwhile is in the records."""
    entries = []
    for path in paths:
        try:
            entry = Entry(**json.loads(path.read_text(encoding="utf-8")))
            if entry.table not in get_args(Table) or not all(name.isidentifier() for name in entry.row):
                raise ValueError("it names no table and columns of the records")
        except FileNotFoundError:
            continue
        except (OSError, ValueError, TypeError) as error:
            raise StorageError(f"{path} is not a readable decision ({error}). Move it away, and try again.") from None
        entries.append(entry)
    return entries


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
