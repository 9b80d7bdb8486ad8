"""The stage cache: results by key, as tables in a DuckDB file that can be deleted at any time."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import duckdb
import polars as pl
import pyarrow as pa

from rmcore.base.errors import StorageError
from rmcore.store.cache import study_views
from rmcore.store.cache.packing import Packed, pack, unpack
from rmcore.store.database import Connection, DamagedError, exclusive, number_from_environment, transaction, utc_now

R = TypeVar("R")

_log = logging.getLogger(__name__)

# Every other table has the column `entry`. It only rises, so DuckDB skips straight to a result's rows.
_ENTRIES = """
CREATE TABLE IF NOT EXISTS entries (
    entry BIGINT, key VARCHAR, stage VARCHAR, bytes BIGINT, used_at TIMESTAMP, tables VARCHAR[], inputs VARCHAR[]
);
CREATE TABLE IF NOT EXISTS manifests (entry BIGINT, manifest VARCHAR);
"""
_WRITE_AFTER_SECONDS = 1.0
_WRITE_AFTER_BYTES = 50_000_000


class _Unwritten(NamedTuple):
    stage: str
    packed: Packed
    inputs: Sequence[str]
    """The keys of the results that it was made from."""


class _OtherLayoutError(Exception):
    """The file was written by another version of offpace."""


class StageCache:
    """A cache never stops a run: a damaged one is rebuilt, an unusable one is passed over, and both are reported.

    A transaction costs as much as a small stage. So threads that want results at the same time share one, and results
    are written about once a second. Call `flush` at the end.
    """

    def __init__(self, home: Path) -> None:
        self.path = home / "cache.duckdb"
        self.limit = int(number_from_environment("OFFPACE_CACHE_MB", 2000) * 1e6)
        self.notes: list[str] = []
        self._usable = True
        self._turn = threading.RLock()
        self._stored: set[str] | None = None
        self._wanted: set[str] = set()
        self._fetched: dict[str, Packed] = {}
        self._used: set[str] = set()
        self._unwritten: dict[str, _Unwritten] = {}
        self._written_at = time.monotonic()

    def load(self, key: str) -> Any | None:
        """Return the result under a key, or None. What other runs store during this one is not seen."""
        if unwritten := self._unwritten.get(key):
            return unpack(unwritten.packed)
        if key not in self._keys():
            return None
        self._wanted.add(key)
        with self._turn:
            if key not in self._fetched:
                keys = {key, *self._wanted.copy()}
                self._wanted -= keys
                self._fetched |= self._attempt(lambda connection: _read(connection, keys)) or {}
            packed = self._fetched.pop(key, None)
            self._used.add(key)
            try:
                return None if packed is None else unpack(packed)
            except (ValueError, KeyError, TypeError):
                self._rebuild()
                return None

    def save(self, key: str, stage: str, result: object, inputs: Sequence[str] = ()) -> None:
        packed = pack(result)
        if packed.size <= self.limit:
            with self._turn:
                self._unwritten[key] = _Unwritten(stage, packed, inputs)
                waiting = sum(each.packed.size for each in self._unwritten.values())
                if waiting > _WRITE_AFTER_BYTES or time.monotonic() - self._written_at > _WRITE_AFTER_SECONDS:
                    self.flush()

    def flush(self) -> None:
        """Write what is waiting, and drop the results used longest ago until the rest fit the limit."""

        def write(connection: Connection) -> None:
            connection.execute("UPDATE entries SET used_at = ? WHERE key IN ?", [utc_now(), list(self._used)])
            _write(connection, self._unwritten)
            _evict(connection, self.limit)

        with self._turn:
            if self._unwritten or self._used:
                self._attempt(write)
                self._keys().update(self._unwritten)
            self._unwritten, self._used, self._written_at = {}, set(), time.monotonic()

    def note_cells(self, cells: pl.DataFrame) -> None:
        """Take a row of `study_views.CELLS` for each measurement, in place of those of the studies' last runs."""

        def write(connection: Connection) -> None:
            for table, columns in study_views.COLUMNS_NEEDED.items():
                _provide(connection, table, columns)
            connection.execute("DELETE FROM study_cells WHERE study IN ?", [cells["study"].unique().to_list()])
            _append(connection, "study_cells", cells.to_arrow())
            connection.execute(study_views.VIEWS)

        with self._turn:
            self.flush()
            self._attempt(write)

    def contents(self) -> list[tuple[str, int, int]]:
        """Return each stage with the number of its results and their bytes."""
        query = "SELECT stage, count(*), sum(bytes) FROM entries GROUP BY stage ORDER BY stage"
        return self._attempt(lambda connection: connection.execute(query).fetchall()) or []

    def clear(self) -> None:
        with exclusive(self.path):
            for path in (self.path, Path(f"{self.path}.wal")):
                path.unlink(missing_ok=True)

    def _keys(self) -> set[str]:
        if self._stored is None:
            with self._turn:
                if self._stored is None:
                    rows = self._attempt(lambda connection: connection.execute("SELECT key FROM entries").fetchall())
                    self._stored = {key for (key,) in rows or ()}
        return self._stored

    def _attempt(self, work: Callable[[Connection], R], *, again: bool = True) -> R | None:
        if not self._usable:
            return None
        try:
            with transaction(self.path) as connection:
                _prepare(connection)
                return work(connection)
        except _OtherLayoutError:
            self.clear()
            return self._attempt(work, again=False) if again else None
        except (DamagedError, duckdb.Error, UnicodeError):
            self._rebuild()
        except StorageError as error:
            self._usable = False
            self._note(f"Going on without the stage cache. {error}")
        return None

    def _rebuild(self) -> None:
        self._usable = not self.notes
        self._note("The stage cache was damaged and is being rebuilt. No records are affected.")
        self.clear()

    def _note(self, note: str) -> None:
        self.notes.append(note)
        _log.warning(note)


def _prepare(connection: Connection) -> None:
    tables = _tables(connection)
    if tables and "inputs" not in (connection.table("entries").columns if "entries" in tables else ()):
        raise _OtherLayoutError
    if not tables:
        connection.execute(_ENTRIES)


def _provide(connection: Connection, table: str, columns: dict[str, str]) -> None:
    declared = {name: f'"{name}" {kind}' for name, kind in columns.items()}
    connection.execute(f"CREATE TABLE IF NOT EXISTS {table} ({', '.join(declared.values())})")
    for name in sorted(set(columns) - set(connection.table(table).columns)):
        connection.execute(f"ALTER TABLE {table} ADD COLUMN {declared[name]}")


def _tables(connection: Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()}


def _read(connection: Connection, keys: Collection[str]) -> dict[str, Packed]:
    """DuckDB gives rows back in the order in which they were added, and the manifest counts on that."""
    found = {}
    entries = connection.execute("SELECT entry, key, tables FROM entries WHERE key IN ?", [list(keys)]).fetchall()
    for entry, key, names in entries:
        rows = {name: connection.sql(f'FROM "{name}" WHERE entry = {entry}').to_arrow_table() for name in names}
        for (manifest,) in connection.execute(f"SELECT manifest FROM manifests WHERE entry = {entry}").fetchall():
            found[key] = Packed(manifest, rows)
    return found


def _write(connection: Connection, results: dict[str, _Unwritten]) -> None:
    ((last,),) = connection.execute("SELECT coalesce(max(entry), 0) FROM entries").fetchall()
    present = connection.execute("SELECT key FROM entries WHERE key IN ?", [list(results)]).fetchall()
    fresh = [key for key in results if (key,) not in present]
    additions: dict[str, list[pa.Table]] = {}
    for entry, key in enumerate(fresh, last + 1):
        stage, packed, inputs = results[key]
        about = {"key": [key], "stage": [stage], "bytes": [packed.size], "used_at": [utc_now()]}
        lists = {"tables": packed.tables, "inputs": inputs}
        about |= {name: pa.array([list(each)], pa.list_(pa.string())) for name, each in lists.items()}
        own = {"entries": pa.table(about), "manifests": pa.table({"manifest": [packed.manifest]})}
        for name, rows in (own | packed.tables).items():
            additions.setdefault(name, []).append(rows.add_column(0, "entry", pa.repeat(entry, len(rows))))
    for name, parts in additions.items():
        _append(connection, name, pa.concat_tables(parts, promote_options="permissive"))


def _append(connection: Connection, name: str, rows: pa.Table) -> None:
    """A table gains the columns that it lacks, since results of one kind can differ in their optional ones."""
    connection.register("fresh", rows)
    connection.execute(f'CREATE TABLE IF NOT EXISTS "{name}" AS FROM fresh LIMIT 0')
    stored, fresh = connection.table(f'"{name}"'), connection.table("fresh")
    types = dict(zip(stored.columns, stored.types, strict=True))
    for column, kind in zip(fresh.columns, fresh.types, strict=True):
        if column not in types:
            connection.execute(f'ALTER TABLE "{name}" ADD COLUMN "{column}" {kind}')
        elif types[column] != kind:
            raise _OtherLayoutError
    connection.execute(f'INSERT INTO "{name}" BY NAME FROM fresh')


def _evict(connection: Connection, limit: int) -> None:
    query = "SELECT entry, tables FROM entries QUALIFY sum(bytes) OVER (ORDER BY used_at DESC, entry DESC) > ?"
    if dropped := dict(connection.execute(query, [limit]).fetchall()):
        for name in {"entries", "manifests", *(name for names in dropped.values() for name in names)}:
            connection.execute(f'DELETE FROM "{name}" WHERE entry IN ?', [list(dropped)])
