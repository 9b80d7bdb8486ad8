"""Loads that count what is free and have no capacity. All of a leg's counts must rest on the same stand-in for it."""

from dataclasses import replace

import polars as pl

from rmcore.bookings.schema import in_order
from rmcore.sources.availability import on_capacity
from rmcore.sources.export import Export
from rmcore.store.database import Connection, fetch

_ASSUMED = "load_id IN (SELECT id FROM loads WHERE assumes_capacity)"
_CELL = ["leg", "departure", "days_before"]


def as_stored(connection: Connection, export: Export) -> Export:
    """Count from the capacity that the records have for each leg, so that the two can be compared."""
    if not export.assumes_capacity:
        return export
    table = _with_stored(connection, export.table)
    return replace(export, table=on_capacity(table, pl.coalesce("stored", "capacity")).drop("stored"))


def on_one_capacity(connection: Connection, table: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Return the counts to store, and the legs that have more free than ever. Their earlier counts are raised too."""
    table = _with_stored(connection, table)
    raised = dict(table.filter(pl.col("capacity") > pl.col("stored")).select("leg", "capacity").unique().rows())
    table = on_capacity(table, pl.max_horizontal("stored", "capacity")).drop("stored")
    query = f"SELECT * EXCLUDE load_id FROM bookings WHERE {_ASSUMED} AND leg IN (SELECT unnest(?::VARCHAR[]))"
    earlier = fetch(connection, query, [*raised]).cast({"days_before": pl.Int64}).join(table, _CELL, "anti")
    if earlier.is_empty():
        return table, []
    earlier = on_capacity(earlier, pl.col("leg").replace_strict(raised, return_dtype=pl.Float64))
    return in_order(pl.concat([table, earlier], how="diagonal_relaxed")), sorted(raised)


def _with_stored(connection: Connection, table: pl.DataFrame) -> pl.DataFrame:
    query = """
        SELECT leg, arg_max(capacity, (departure - days_before, capacity)) AS stored FROM bookings
        WHERE leg IN (SELECT unnest(?)) AND capacity IS NOT NULL GROUP BY leg
    """
    return table.join(fetch(connection, query, table["leg"].unique().to_list()), "leg", "left", maintain_order="left")
