"""The stored booking table, and the loads that gave its values."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key, observed_on
from rmcore.sources.reading import Export
from rmcore.sources.roles import Roles
from rmcore.store.database import Connection, utc_now
from rmcore.store.increments import add_increment
from rmcore.store.sales import keep_sales
from rmcore.store.schema import open_records

_LEAST_SHARE = 0.25


def is_loaded(home: Path, digest: str, roles: Roles) -> bool:
    with open_records(home) as connection:
        return _is_loaded(connection, digest, roles)


def load_export(home: Path, export: Export, digest: str, roles: Roles) -> bool:
    """Store an export in one transaction, in place of the values that it covers. Return False if it is there."""
    with open_records(home) as connection:
        if _is_loaded(connection, digest, roles):
            return False
        if export.layout == "sales" and roles.incremental is None:
            _check_is_full(connection, export)
        facts = [export.name, digest, _described(roles), export.layout, export.increment is not None, export.rows]
        add = "INSERT INTO loads SELECT coalesce(max(id), 0) + 1, ?, ?, ?, ?, ?, ?, ?, ? FROM loads RETURNING id"
        ((load,),) = connection.execute(add, [*facts, export.last_observed, utc_now()]).fetchall()
        tables: Mapping[str, pl.DataFrame | None] = {"bookings": export.table, "class_bookings": export.classes}
        if export.increment is not None:
            tables = add_increment(connection, export, export.increment, load)
        elif export.layout == "sales" and export.log is not None:
            keep_sales(connection, export.log, load)
        for name, table in tables.items():
            if table is not None and len(table):
                _replace(
                    connection, name, table, load, whole_curves=export.layout == "sales" and export.increment is None
                )
        return True


def _check_is_full(connection: Connection, export: Export) -> None:
    """Refuse a sales file that would wipe out the curves that it covers, because it holds only their latest sales."""
    connection.register("offered", export.table.to_arrow())
    totals = (
        "SELECT sum(a.bookings), sum(b.bookings) FROM offered a JOIN bookings b USING (leg, departure, days_before)"
    )
    ((new, old),) = connection.execute(totals).fetchall()
    if export.is_one_day or (old and new < _LEAST_SHARE * old):
        sign = "holds the sales of a single day" if export.is_one_day else "holds far fewer sales than are stored"
        raise InputError(
            f"{export.name}: {sign}, and as a full export it would wipe out the curves. If it holds only new sales, "
            "set incremental (--incremental). If it is complete, set incremental to false (--no-incremental)."
        )


def _described(roles: Roles) -> str:
    return roles.model_dump_json(exclude_defaults=True, exclude={"incremental"})


def _is_loaded(connection: Connection, digest: str, roles: Roles) -> bool:
    """Other roles make a file worth loading again, but sales are never added twice."""
    query = "FROM loads WHERE digest = ? AND (roles = ? OR incremental)"
    return bool(connection.execute(query, [digest, _described(roles)]).fetchone())


def _replace(connection: Connection, name: str, table: pl.DataFrame, load: int, *, whole_curves: bool) -> None:
    """A count covers its own day. A full export of sales covers its departures up to the day on which it was made."""
    connection.register("fresh", table.to_arrow())
    key = ["leg", "departure"] if whole_curves else [*curve_key(table), "days_before"]
    same = " AND ".join(f"old.{column} = new.{column}" for column in key)
    ends = table.select(
        pl.min("leg", "departure").name.prefix("first_"), pl.max("leg", "departure"), observed_on().max()
    )
    connection.execute(
        f"DELETE FROM {name} old USING (SELECT {'DISTINCT' * whole_curves} {', '.join(key)} FROM fresh) new "
        f"WHERE {same} "
        "AND old.leg BETWEEN $1 AND $3 AND old.departure BETWEEN $2 AND $4 AND old.departure - old.days_before <= $5",
        list(ends.row(0)),
    )
    connection.execute(f"INSERT INTO {name} BY NAME SELECT *, ? AS load_id FROM fresh", [load])
