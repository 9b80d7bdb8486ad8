"""Adding a file of new sales to the stored curves."""

from datetime import date

import polars as pl

from rmcore.base.days import day_number
from rmcore.bookings.schema import curve_key, observed_on, typed_curves
from rmcore.sources.reading import Export
from rmcore.sources.sales import LEAST_HORIZON, curves_from_movements, movements_of
from rmcore.store.database import Connection, fetch


def add_increment(connection: Connection, export: Export, moves: pl.DataFrame, load: int) -> dict[str, pl.DataFrame]:
    """Return, by table, the counts that the new sales change or add.

    An earlier file of the same name that reaches into the same days is taken back first: this one corrects it.
    """
    first = moves.select(observed_on().min()).item()
    replaced = "SELECT max(id) FROM loads WHERE file = ? AND incremental AND last_observed >= ? AND id < ?"
    taken_back = fetch(connection, f"FROM increments WHERE load_id = ({replaced})", export.name, first, load)
    connection.register("moves", moves.to_arrow())
    connection.execute("INSERT INTO increments BY NAME SELECT *, ? AS load_id FROM moves", [load])
    reversed_moves = taken_back.select(moves.columns).with_columns(-pl.col("count"))
    moves = pl.concat([moves, reversed_moves], how="vertical_relaxed")
    tables = {"bookings": moves.drop("fare_class", strict=False)}
    if "fare_class" in moves.columns:
        tables["class_bookings"] = moves
    return {name: _changed(connection, name, added, export) for name, added in tables.items()}


def _changed(connection: Connection, table: str, moves: pl.DataFrame, export: Export) -> pl.DataFrame:
    # Departures without a new sale are carried forward too, also across days for which no file came.
    query = f"""
        SELECT * EXCLUDE load_id FROM {table} WHERE leg IN (SELECT unnest($1))
        QUALIFY departure >= least($2, max(departure - days_before) OVER (PARTITION BY leg))
    """
    stored = fetch(connection, query, moves["leg"].unique().to_list(), moves.select(observed_on().min()).item())
    last: date = max(export.last_observed, stored.select(observed_on().max()).item() or date.min)
    usual = (
        stored.group_by("leg", "departure").agg(pl.col("days_before").max()).select(pl.col("days_before").min()).item()
    )
    both = pl.concat([movements_of(stored), moves], how="diagonal_relaxed").cast(
        {"departure": pl.Int32, "days_before": pl.Int32}
    )
    curves = typed_curves(curves_from_movements(both, usual or LEAST_HORIZON, day_number(last), export.name))
    same = [*curve_key(curves), "days_before", "bookings"]
    return curves.join(stored.cast({"days_before": pl.Int64}), same, "anti", maintain_order="left")
