"""Adding a file of new sales to the stored curves."""

from datetime import date

import polars as pl

from rmcore.base.days import day_number
from rmcore.bookings.schema import curve_key, observed_on
from rmcore.sources.adding_up import curves_from_movements
from rmcore.sources.offers import split_only_by
from rmcore.sources.sales import LEAST_HORIZON, movements_of
from rmcore.store.database import Connection, fetch
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.overlaps import new_and_repeated
from rmcore.store.loads.replaced import COUNT_TABLES


def add_increment(
    connection: Connection, entry: LoadRecord, moves: pl.DataFrame, load: int
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """Return, by table, the counts that the new sales change or add, and notes."""
    if moves.is_empty():
        return {}, []
    added, taken_back, notes = new_and_repeated(connection, entry, moves, load)
    connection.register("moves", moves.to_arrow())
    connection.execute("INSERT INTO increments BY NAME SELECT *, ? AS load_id FROM moves", [load])
    reversed_moves = taken_back.select(moves.columns).with_columns(-pl.col("count"))
    moves = pl.concat([added, reversed_moves], how="vertical_relaxed")
    if moves.is_empty():
        return {}, notes
    offers = _offers_since(connection, moves, taken_back)
    moves = moves.drop("offered_price", strict=False)
    tables = {
        name: _changed(connection, name, split_only_by(moves, by), split_only_by(offers, by), entry)
        for name, by in COUNT_TABLES.items()
        if by is None or by in moves.columns
    }
    return tables, notes


def _offers_since(connection: Connection, moves: pl.DataFrame, taken_back: pl.DataFrame) -> pl.DataFrame:
    """Return the offers of all increments from each leg's first new day on, and a null for each that is taken back.

    Offers do not add up. So one from a file that comes late, or shares its day, is weighed with the others anew.
    """
    connection.register("firsts", moves.group_by("leg").agg(first_day=observed_on().min()).to_arrow())
    query = """
        SELECT leg, departure, fare_class, segment, days_before, offered_price FROM increments JOIN firsts USING (leg)
        WHERE offered_price IS NOT NULL AND departure - days_before >= first_day
    """
    standing = fetch(connection, query)
    withdrawn = taken_back.drop_nulls("offered_price").select(standing.columns).drop("offered_price")
    return pl.concat([standing, withdrawn], how="diagonal_relaxed").with_columns(count=0.0)


def _changed(
    connection: Connection, table: str, moves: pl.DataFrame, offers: pl.DataFrame, entry: LoadRecord
) -> pl.DataFrame:
    # Departures without a new sale are carried forward too, also across days for which no file came.
    query = f"""
        SELECT * EXCLUDE load_id FROM {table} WHERE leg IN (SELECT unnest($1))
        QUALIFY departure >= least($2, max(departure - days_before) OVER (PARTITION BY leg))
    """
    first = moves.select(pl.min_horizontal(observed_on(), "departure").min()).item()
    stored = fetch(connection, query, moves["leg"].unique().to_list(), first)
    last: date = max(entry.last_observed, stored.select(observed_on().max()).item() or date.min)
    usual = (
        stored.group_by("leg", "departure").agg(pl.col("days_before").max()).select(pl.col("days_before").min()).item()
    )
    cell = [*curve_key(stored), "days_before"]
    offers = offers.drop_nulls(cell)
    earlier = movements_of(stored)
    outdated = earlier.join(offers, cell, "semi").drop("offered_price")
    both = pl.concat([earlier.join(offers, cell, "anti"), outdated, moves, offers], how="diagonal_relaxed").cast(
        {"departure": pl.Int32, "days_before": pl.Int32}
    )
    curves = curves_from_movements(both, usual or LEAST_HORIZON, day_number(last), entry.file)
    # A day's segments are replaced together.
    day = [*(name for name in curve_key(curves) if name != "segment"), "days_before"]
    compared = [*cell, "bookings", "offered_price"]
    differing = curves.join(stored.cast({"days_before": pl.Int64}), compared, "anti", nulls_equal=True)
    return curves.join(differing, day, "semi", maintain_order="left")
