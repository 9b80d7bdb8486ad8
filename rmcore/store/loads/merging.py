"""Merging new and changed rows of sales into those that are kept, as after a query with `:since`."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from rmcore.base.days import day_number
from rmcore.sources.records import NO_SEGMENT
from rmcore.sources.sales import SalesLog
from rmcore.store.database import Connection
from rmcore.store.loads import sales
from rmcore.store.loads.ledger import LoadRecord

_DEFAULTS = {"nights": 1, "segment": NO_SEGMENT, "fare_class": NO_SEGMENT}
_A_SALE = ("leg", "departure", "days_before", "count", "nights", "fare_class", "segment")


def rows_account_for(connection: Connection, legs: Sequence[str]) -> bool:
    """Say whether the kept rows account for the latest counts of some legs. An increment's sales are not kept."""
    query = """
        SELECT count(*)
        FROM (SELECT leg, max(load_id) AS load_id FROM bookings WHERE leg IN (SELECT unnest(?)) GROUP BY leg)
        ANTI JOIN (SELECT DISTINCT leg, load_id FROM sales) USING (leg, load_id)
    """
    return not connection.execute(query, [list(legs)]).fetchall()[0][0]


def merged(connection: Connection, changes: SalesLog, entry: LoadRecord, load: int) -> tuple[SalesLog, list[str]]:
    """Return all the sales of the changed legs, and of the others of their source, which had a quiet day."""
    sales.insert_sales(connection, "changed_sales", changes, load)
    legs = changes.records["leg"].unique().to_list()
    fellows = (
        "SELECT DISTINCT leg FROM sales WHERE load_id IN (SELECT load_id FROM sales WHERE leg IN (SELECT unnest(?)))"
    )
    legs += [leg for (leg,) in connection.execute(fellows, [legs]).fetchall()]
    kept = sales.sales_of(connection, legs).records
    both = pl.concat(
        [kept.with_columns(is_new=False), changes.records.with_columns(is_new=True)], how="diagonal_relaxed"
    )
    both = both.with_columns(pl.col(name).fill_null(value) for name, value in _DEFAULTS.items() if name in both.columns)
    old, new = both.filter(~pl.col("is_new")), both.filter("is_new")
    rest, unmatched = _superseded(old, new)
    notes = []
    is_stray = pl.col("departure") - pl.col("days_before") < day_number(entry.since or date.min)
    if "booking_id" not in changes.records.columns and len(old) and (strays := len(unmatched.filter(is_stray))):
        notes.append(
            f"Rows sold before {entry.since} that match none in the records, and are added: {strays:,}. "
            "If they are changed bookings, undo this load and set booking_id."
        )
    is_of_that_day = pl.col("departure") - pl.col("days_before") == day_number(entry.since or date.min)
    if len(unmatched.filter(is_of_that_day)) and (missed := len(rest.filter(is_of_that_day))):
        notes.append(
            f"Rows sold on {entry.since} that the records hold, but the query did not give again: {missed:,}. Unless "
            "they were deleted, it misses the start of that day, and sales are lost. Compare a column that holds UTC "
            "with :since_utc, and load a full export once."
        )
    return SalesLog(changes.source, pl.concat([rest, new]).drop("is_new")), notes


def _superseded(old: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the old rows that no new one stands for, and the new rows that stand for none.

    A row stands for the one with its id. Without ids, it stands for one like it, or for one like it not yet cancelled.
    """
    if "booking_id" in old.columns:
        old, new = old.join(new, "booking_id", "anti"), new.join(old, "booking_id", "anti")
        if new["booking_id"].count() and old["booking_id"].count():
            identified = pl.col("booking_id").is_not_null()
            rest, unmatched = _superseded(old.filter(~identified).drop("booking_id"), new.drop("booking_id"))
            return pl.concat([old.filter(identified), rest], how="diagonal"), unmatched
    sale = [name for name in _A_SALE if name in old.columns]
    if "cancelled_on" not in old.columns:
        return unpaired(old, new, sale)
    old, new = unpaired(old, new, [*sale, "cancelled_on"])
    is_cancelled = pl.col("cancelled_on").is_not_null()
    standing, new = unpaired(old.filter(~is_cancelled), new, sale)
    return pl.concat([old.filter(is_cancelled), standing]), new


def unpaired(one: pl.DataFrame, other: pl.DataFrame, key: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Pair off rows that agree in some columns, each with at most one, and return those of each side that are left."""
    one, other = (each.with_columns(nth=pl.int_range(pl.len()).over(key)) for each in (one, other))
    left, right = (
        a.join(b, [*key, "nth"], "anti", nulls_equal=True, maintain_order="left").drop("nth")
        for a, b in ((one, other), (other, one))
    )
    return left, right
