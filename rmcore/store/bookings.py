"""The stored booking table, and the loads that gave its values."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl

from rmcore.bookings.reading import Export
from rmcore.bookings.roles import Roles
from rmcore.bookings.schema import as_booking_table, curve_key
from rmcore.store.database import Connection, fetch
from rmcore.store.schema import open_records

_KNOWN_BY = "departure - days_before <= coalesce(?::DATE, DATE '9999-01-01')"


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def is_loaded(home: Path, digest: str, roles: Roles) -> bool:
    with open_records(home) as connection:
        return _is_loaded(connection, digest, roles)


def load_export(home: Path, export: Export, digest: str, roles: Roles) -> bool:
    """Store an export in one transaction, in place of the values that it covers. Return False if it is there."""
    with open_records(home) as connection:
        if _is_loaded(connection, digest, roles):
            return False
        facts = [export.name, digest, _described(roles), export.layout, export.rows, export.last_observed, utc_now()]
        add = "INSERT INTO loads SELECT coalesce(max(id), 0) + 1, ?, ?, ?, ?, ?, ?, ? FROM loads RETURNING id"
        ((load,),) = connection.execute(add, facts).fetchall()
        for name, table in (("bookings", export.table), ("class_bookings", export.classes)):
            if table is not None:
                _replace(connection, name, table, export, load)
        return True


def _described(roles: Roles) -> str:
    return roles.model_dump_json(exclude_defaults=True)


def _is_loaded(connection: Connection, digest: str, roles: Roles) -> bool:
    return bool(connection.execute("FROM loads WHERE digest = ? AND roles = ?", [digest, _described(roles)]).fetchone())


def _replace(connection: Connection, name: str, table: pl.DataFrame, export: Export, load: int) -> None:
    """A snapshot covers its own day. A full export of sales covers its departures up to the day that it was made."""
    connection.register("fresh", table.to_arrow())
    key = ", ".join(curve_key(table) + ["days_before"] * (export.layout != "sales"))
    same = " AND ".join(f"old.{column} = new.{column}" for column in key.split(", "))
    connection.execute(
        f"DELETE FROM {name} old USING (SELECT DISTINCT {key} FROM fresh) new WHERE {same} "
        "AND old.leg BETWEEN ? AND ? AND old.departure BETWEEN ? AND ? AND old.departure - old.days_before <= ?",
        [
            *(end for column in ("leg", "departure") for end in (table[column].min(), table[column].max())),
            export.last_observed,
        ],
    )
    connection.execute(f"INSERT INTO {name} BY NAME SELECT *, ? AS load_id FROM fresh", [load])


def stored_legs(home: Path, as_of: date | None) -> pl.DataFrame:
    """Return each `leg` with its `rows`, `last_observed` day and `last_departure`, as known by `as_of`."""
    query = f"""
        SELECT leg, count(*) AS rows, max(departure - days_before) AS last_observed, max(departure) AS last_departure
        FROM bookings WHERE {_KNOWN_BY} GROUP BY leg ORDER BY leg
    """
    with open_records(home) as connection:
        return fetch(connection, query, as_of)


def stored_table(home: Path, legs: Sequence[str], as_of: date | None) -> pl.DataFrame:
    """Return the booking table of some legs, as known by `as_of`."""
    query = f"""
        FROM bookings WHERE leg BETWEEN ? AND ? AND leg IN (SELECT unnest(?)) AND {_KNOWN_BY}
        ORDER BY leg, departure, days_before DESC
    """
    with open_records(home) as connection:
        return as_booking_table(fetch(connection, query, min(legs), max(legs), list(legs), as_of))
