"""The rows of full sales exports. They let a past night be replayed from only the sales that were known on it."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from rmcore.sources.sales import SalesLog
from rmcore.store.database import Connection, fetch
from rmcore.store.loads.replaced import set_aside

_DATES = "^(departure|cancelled_on)$"
_ALWAYS = ("leg", "departure", "days_before", "count")


def keep_sales(connection: Connection, log: SalesLog, load: int) -> None:
    """Each leg keeps the rows of its latest full export."""
    set_aside(connection, "sales", load, "leg IN (SELECT unnest(?))", [log.records["leg"].unique().to_list()])
    insert_sales(connection, "sales", log, load)


def insert_sales(connection: Connection, table: str, log: SalesLog, load: int) -> None:
    connection.register("sold", log.records.with_columns(pl.col(_DATES).cast(pl.Date)).to_arrow())
    connection.execute(f"INSERT INTO {table} BY NAME SELECT *, ? AS load_id FROM sold", [load])


def without_empty_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(name for name in rows.columns if name in _ALWAYS or rows[name].is_not_null().any())


def as_log(source: str, rows: pl.DataFrame) -> SalesLog:
    return SalesLog(source, without_empty_columns(rows).with_columns(pl.col(_DATES).cast(pl.Int32)))


def sales_of(connection: Connection, legs: list[str]) -> SalesLog:
    return as_log(
        "the records", fetch(connection, "SELECT * EXCLUDE load_id FROM sales WHERE leg IN (SELECT unnest(?))", legs)
    )


def price_was_offer(connection: Connection, legs: list[str]) -> bool:
    """Say whether `price` has served as the fare on offer in the kept rows of some legs."""
    query = """
        FROM {} WHERE leg IN (SELECT unnest(?)) AND count = 0 AND price > 0 AND price = coalesce(offered_price, price)
        LIMIT 1
    """
    return any(connection.execute(query.format(table), [legs]).fetchall() for table in ("sales", "increments"))


def sales_loads_after(connection: Connection, night: date) -> list[int]:
    query = "SELECT id FROM loads WHERE layout = 'sales' AND last_observed > ? AND undone_at IS NULL"
    return [load for (load,) in connection.execute(query, [night]).fetchall()]


def kept_sales(connection: Connection, loads: list[int]) -> Iterator[tuple[int, SalesLog]]:
    query = "SELECT id, file FROM loads WHERE id IN (SELECT DISTINCT load_id FROM sales WHERE load_id IN ?) ORDER BY id"
    for load, file in connection.execute(query, [loads]).fetchall():
        yield load, as_log(file, fetch(connection, "SELECT * EXCLUDE load_id FROM sales WHERE load_id = ?", load))
