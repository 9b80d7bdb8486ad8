"""Keeping the records small, and each leg's rows together."""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from rmcore.base.errors import InputError
from rmcore.store import overview
from rmcore.store.backups import keep_copy
from rmcore.store.database import Connection, connect, exclusive, explaining
from rmcore.store.loads.replaced import LOADED_TABLES
from rmcore.store.schema import open_records, records_path

_LEAST_KEPT = timedelta(weeks=8)
_BY_DEPARTURE = (*LOADED_TABLES, *(f"replaced_{table}" for table in LOADED_TABLES), "changed_sales")


class Pruned(NamedTuple):
    counts: int
    bytes_before: int
    bytes_after: int
    backup: Path


def prune(home: Path, before: date) -> Pruned:
    """Incidents, alerts and decisions stay. The caller is the sole writer of bookings."""
    with open_records(home) as connection:
        latest = (overview.last_day(connection) or date.today()) - _LEAST_KEPT
    if before > latest:
        raise InputError(f"That would leave under eight weeks of history. Give a date up to {latest}.")
    size, backup = records_path(home).stat().st_size, keep_copy(home, "before-prune")
    with open_records(home) as connection:
        counts = _delete(connection, before)
    _rewrite(records_path(home))
    return Pruned(counts, size, records_path(home).stat().st_size, backup)


def _delete(connection: Connection, before: date) -> int:
    deleted = {}
    for table in _BY_DEPARTURE:
        last_day = "departure + greatest(coalesce(nights, 1) - 1, 0)" if table.endswith("sales") else "departure"
        ((deleted[table],),) = connection.execute(f"DELETE FROM {table} WHERE {last_day} < ?", [before]).fetchall()
    for table in ("scores", "proposed_limits", "set_aside", "outlook_months"):
        connection.execute(f"DELETE FROM {table} WHERE night < ?", [before])
    return int(deleted["bookings"])


def _rewrite(path: Path) -> None:
    """DuckDB never shrinks a file. And each night's load scatters a leg's rows further, which slows every read."""
    fresh = path.with_suffix(".compact")
    with exclusive(path), explaining(path):
        for leftover in (fresh, Path(f"{fresh}.wal")):
            leftover.unlink(missing_ok=True)
        with connect(path) as connection:
            connection.execute("SET enable_progress_bar = false")
            tables = [name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()]
            ((own,),) = connection.execute("SELECT current_database()").fetchall()
            quoted = str(fresh).replace("'", "''")
            connection.execute(f"""ATTACH '{quoted}' AS fresh; COPY FROM DATABASE "{own}" TO fresh (SCHEMA)""")
            for table in tables:
                order = "ORDER BY leg, departure, days_before DESC" if table.endswith("bookings") else ""
                connection.execute(f'INSERT INTO fresh."{table}" FROM "{table}" {order}')
        fresh.chmod(path.stat().st_mode)
        fresh.replace(path)
