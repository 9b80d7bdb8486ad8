"""The rows of full sales exports. They let a past night be replayed from only the sales that were known on it."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from rmcore.sources.sales import SalesLog
from rmcore.store.database import Connection, fetch

_DATES = "^(departure|cancelled_on)$"
_ALWAYS = ("leg", "departure", "days_before", "count")


def keep_sales(connection: Connection, log: SalesLog, load: int) -> None:
    """Each leg keeps the rows of its latest full export."""
    connection.register("sold", log.records.with_columns(pl.col(_DATES).cast(pl.Date)).to_arrow())
    connection.execute("DELETE FROM sales WHERE leg IN (SELECT DISTINCT leg FROM sold)")
    connection.execute("INSERT INTO sales BY NAME SELECT *, ? AS load_id FROM sold", [load])


def sales_loads_after(connection: Connection, night: date) -> list[int]:
    query = "SELECT id FROM loads WHERE layout = 'sales' AND last_observed > ?"
    return [load for (load,) in connection.execute(query, [night]).fetchall()]


def kept_sales(connection: Connection, loads: list[int]) -> Iterator[tuple[int, SalesLog]]:
    query = "SELECT id, file FROM loads WHERE id IN (SELECT DISTINCT load_id FROM sales WHERE load_id IN ?) ORDER BY id"
    for load, file in connection.execute(query, [loads]).fetchall():
        rows = fetch(connection, "SELECT * EXCLUDE load_id FROM sales WHERE load_id = ?", load)
        given = [name for name in rows.columns if name in _ALWAYS or rows[name].is_not_null().any()]
        yield load, SalesLog(file, rows.select(given).with_columns(pl.col(_DATES).cast(pl.Int32)))
