"""Opening the user's records, at the latest schema version."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from rmcore.base.errors import StorageError
from rmcore.store import pending
from rmcore.store.backups import RECORDS, keep_copy
from rmcore.store.database import Connection, exclusive, transaction
from rmcore.store.migrations import MIGRATIONS


def records_path(home: Path) -> Path:
    return home / RECORDS


def sole_writer(home: Path) -> AbstractContextManager[None]:
    """Let one ingestion or nightly run work at a time, so that a night sees one state of the bookings throughout."""
    return exclusive(home / "run")


class OpenCopy(Protocol):
    def cursor(self) -> Connection: ...


class OpenTransaction(NamedTuple):
    """A transaction that is under way."""

    connection: Connection


Records = Path | OpenCopy | OpenTransaction
"""A home, or its records where they are open already."""


@contextmanager
def open_records(records: Records, patience: float | None = None) -> Iterator[Connection]:
    """Run one transaction on the records, which first takes in the entries that wait for it.

    Older records are first backed up, and then migrated in one transaction.
    """
    if isinstance(records, OpenTransaction):
        yield records.connection
        return
    if not isinstance(records, Path):
        with records.cursor() as connection:
            yield connection
        return
    path = records_path(records)
    while True:
        is_begun = False
        try:
            with transaction(path, patience) as connection:
                if (version := _version(connection, path)) == len(MIGRATIONS):
                    waiting = pending.files(records)
                    for entry in pending.read(waiting):
                        entry.apply(connection)
                    is_begun = True
                    yield connection
                    break
        except pending.UnfitEntryError as error:
            if is_begun:
                raise
            pending.set_aside(records, *error.args)
            continue
        if version:
            keep_copy(records, f"schema-{version}")
        with transaction(path, patience) as connection:
            if not _version(connection, path):
                # They were meant for records that are gone, and would fall on other incidents with the same ids.
                pending.remove(pending.files(records))
            migrate(connection, path)
    pending.remove(waiting)


def migrate(connection: Connection, path: Path) -> None:
    steps = MIGRATIONS[_version(connection, path) :]
    connection.execute("CREATE TABLE IF NOT EXISTS schema_version AS SELECT 0 AS version")
    for step in steps:
        connection.execute(step)
        connection.execute("UPDATE schema_version SET version = version + 1")


def _version(connection: Connection, path: Path) -> int:
    tables = {name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if not tables:
        return 0
    if "schema_version" not in tables:
        raise StorageError(f"{path} is not a database of offpace. Move it, or set OFFPACE_HOME to another folder.")
    ((version,),) = connection.execute("SELECT max(version) FROM schema_version").fetchall()
    if version > len(MIGRATIONS):
        raise StorageError(
            f"{path} was written by a newer offpace (schema version {version}; this one knows up to "
            f"{len(MIGRATIONS)}). It was left untouched. Upgrade offpace."
        )
    return int(version)
