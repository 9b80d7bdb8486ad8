"""The stage cache: results by key, in a DuckDB file that can be deleted at any time."""

import logging
import pickle
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

import duckdb
import numpy as np
import polars as pl

from rmcore.errors import StorageError
from rmcore.store.database import Connection, DamagedError, exclusive, number_from_environment, transaction

R = TypeVar("R")

_log = logging.getLogger(__name__)

# A result is kept as 8-byte words under a rising id. As a BLOB, each write would rewrite all the recent ones.
_TABLES = """
CREATE TABLE IF NOT EXISTS entries (id BIGINT, key VARCHAR, stage VARCHAR, bytes BIGINT, used_at TIMESTAMP);
CREATE TABLE IF NOT EXISTS words (entry BIGINT, place INTEGER, word BIGINT USING COMPRESSION uncompressed);
"""
_NOW = "make_timestamp(epoch_us(now()))"


def pack(result: object) -> bytes:
    """Serialise a result. zlib's checksum later tells whether it came back whole."""
    return zlib.compress(pickle.dumps(result, pickle.HIGHEST_PROTOCOL), 1)


def unpack(packed: bytes) -> object:
    return pickle.loads(zlib.decompress(packed))


class StageCache:
    """A cache never stops a run: a damaged one is rebuilt, an unusable one is passed over, and both are reported."""

    def __init__(self, home: Path) -> None:
        self.path = home / "cache.duckdb"
        self.limit = int(number_from_environment("OFFPACE_CACHE_MB", 2000) * 1e6)
        self.notes: list[str] = []
        self._usable = True

    def present(self, keys: Collection[str]) -> set[str]:
        """Return the keys that have a result, and count them as just used."""

        def look_up(connection: Connection) -> set[str]:
            connection.register("wanted", pl.DataFrame({"key": list(keys)}, {"key": pl.String}).to_arrow())
            found = connection.execute(f"UPDATE entries SET used_at = {_NOW} WHERE key IN (FROM wanted) RETURNING key")
            return {key for (key,) in found.fetchall()}

        return self._attempt(look_up) or set()

    def load(self, keys: Collection[str]) -> dict[str, object]:
        """Return those of the results that are still there."""

        def read(connection: Connection) -> dict[str, object]:
            found = {}
            entries = connection.execute("SELECT id, key, bytes FROM entries WHERE key IN ?", [list(keys)]).fetchall()
            for entry, key, size in entries:
                words = connection.execute("SELECT word FROM words WHERE entry = ? ORDER BY place", [entry])
                found[key] = unpack(np.asarray(words.fetchnumpy()["word"]).tobytes()[:size])
            return found

        return (self._attempt(read) or {}) if keys else {}

    def save(self, key: str, stage: str, packed: bytes) -> None:
        """Keep a result, and drop those used longest ago until the rest fit the limit."""
        words = np.frombuffer(packed + bytes(-len(packed) % 8), np.int64)

        def write(connection: Connection) -> None:
            if connection.execute("FROM entries WHERE key = ?", [key]).fetchone():
                return
            add = f"INSERT INTO entries SELECT coalesce(max(id), 0) + 1, ?, ?, ?, {_NOW} FROM entries RETURNING id"
            ((entry,),) = connection.execute(add, [key, stage, len(packed)]).fetchall()
            connection.register("fresh", pl.DataFrame({"word": words}).with_row_index("place").to_arrow())
            connection.execute("INSERT INTO words SELECT ?, place, word FROM fresh", [entry])
            stale = "SELECT id FROM entries QUALIFY sum(bytes) OVER (ORDER BY used_at DESC, id DESC) > ?"
            if dropped := [old for (old,) in connection.execute(stale, [self.limit]).fetchall()]:
                connection.execute("DELETE FROM words WHERE entry IN ?", [dropped])
                connection.execute("DELETE FROM entries WHERE id IN ?", [dropped])

        if len(packed) <= self.limit:
            self._attempt(write)

    def contents(self) -> list[tuple[str, int, int]]:
        """Return each stage with the number of its results and their bytes."""
        query = "SELECT stage, count(*), sum(bytes) FROM entries GROUP BY stage ORDER BY stage"
        return self._attempt(lambda connection: connection.execute(query).fetchall()) or []

    def clear(self) -> None:
        with exclusive(self.path):
            for path in (self.path, Path(f"{self.path}.wal")):
                path.unlink(missing_ok=True)

    def _attempt(self, work: Callable[[Connection], R]) -> R | None:
        if not self._usable:
            return None
        try:
            with transaction(self.path) as connection:
                connection.execute(_TABLES)
                return work(connection)
        except (DamagedError, duckdb.Error, zlib.error, pickle.UnpicklingError, UnicodeError):
            self._usable = not self.notes
            self._note("The stage cache was damaged and is being rebuilt. No records are affected.")
            self.clear()
        except StorageError as error:
            self._usable = False
            self._note(f"Going on without the stage cache. {error}")
        return None

    def _note(self, note: str) -> None:
        self.notes.append(note)
        _log.warning(note)
