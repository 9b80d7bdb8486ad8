"""Bookings from the units that are still free: capacity less that."""

import polars as pl

from rmcore.bookings.schema import curve_key

_DAY = ["leg", "departure", "days_before"]
FREE = pl.col("capacity") - pl.col("bookings")


def taken(free: pl.DataFrame) -> pl.DataFrame:
    """Turn curves whose `bookings` are the free units into bookings. Segments, such as types of room, are added up.

    Without a capacity, the most that the leg has had free stands for it. A blank one is the departure's nearest.
    """
    if "segment" in curve_key(free):
        free = _summed(free)
    if "capacity" not in free.columns:
        return on_the_most_free(free.with_columns(capacity=0.0, bookings=-pl.col("bookings")))
    capacity = pl.col("capacity").forward_fill().backward_fill().over("leg", "departure")
    return free.with_columns(capacity, bookings=capacity - pl.col("bookings")).drop_nulls("bookings")


def _summed(free: pl.DataFrame) -> pl.DataFrame:
    """A capacity is the departure's, unless its segments have different ones."""
    totals = [pl.sum("bookings"), pl.col("^(price|offered_price)$").min()]
    if "capacity" in free.columns:
        are_own = free.select(pl.col("capacity").drop_nulls().n_unique().over(_DAY).max() > 1).item()
        totals.append(pl.sum("capacity") if are_own else pl.max("capacity"))
    return free.group_by(_DAY).agg(totals).sort(_DAY, descending=[False, False, True])


def on_the_most_free(table: pl.DataFrame) -> pl.DataFrame:
    return on_capacity(table, FREE.max().over("leg").clip(0))


def on_capacity(table: pl.DataFrame, capacity: pl.Expr) -> pl.DataFrame:
    """Count the same free units from another capacity."""
    return table.with_columns(bookings=capacity - FREE, capacity=capacity)
