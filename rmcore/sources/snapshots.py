"""From cumulative counts to curves."""

import polars as pl

from rmcore.base.days import day_date
from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key, in_order
from rmcore.sources.files.grid import Grid

_SHOWN = 10


def curves_from_snapshots(records: pl.DataFrame, grid: Grid, column: str) -> pl.DataFrame:
    """Return each known count once. Two rows may repeat a count, but not contradict it."""
    key = [*curve_key(records), "days_before"]
    known = in_order(records.drop_nulls("count"))
    again = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in key).fill_null(False)
    before = {"earlier_row": pl.col("row").shift(), "earlier_count": pl.col("count").shift()}
    clashes = (
        known.lazy().with_columns(**before, again=again).filter("again", pl.col("count") != pl.col("earlier_count"))
    )
    faults = [
        f"{grid.source}, row {min(row['row'], row['earlier_row'])} and row {max(row['row'], row['earlier_row'])}, "
        f'column "{column}": two counts, {row["earlier_count"]:g} and {row["count"]:g}, for {row["leg"]} on '
        f"{day_date(row['departure'])} at {row['days_before']} days before. If they are different legs or fare "
        "classes, set leg or fare_class; if rows add up, give the column the role sales; otherwise remove one."
        for row in clashes.head(_SHOWN + 1).collect().iter_rows(named=True)
    ] + [
        f'{grid.source}, row {row["row"]}, column "{column}": {row["count"]:g} is negative, which a cumulative count '
        "cannot be. Correct it; if rows add up, give the column the role sales."
        for row in known.filter(pl.col("count") < 0).head(_SHOWN + 1).iter_rows(named=True)
    ]
    if faults:
        raise InputError("\n".join(faults[:_SHOWN] + ["... and more like these."] * (len(faults) > _SHOWN)))
    return known.filter(~again).drop("row").rename({"count": "bookings"})


def sum_fare_classes(classes: pl.DataFrame) -> pl.DataFrame:
    """Add up the classes of each day. The total is unknown on a day that lacks a class seen before."""
    opened = pl.col("days_before") == pl.col("days_before").max().over("leg", "departure", "fare_class")
    totals = {"bookings": pl.col("bookings").sum(), "present": pl.len(), "opened": pl.col("opened").sum()}
    if "price" in classes.columns:
        priced = pl.col("bookings").filter(pl.col("price").is_not_null()).sum()
        totals["price"] = ((pl.col("price") * pl.col("bookings")).sum() / priced).fill_nan(None)
    if "capacity" in classes.columns:
        totals["capacity"] = pl.col("capacity").max()
    days = in_order(classes.with_columns(opened=opened).group_by("leg", "departure", "days_before").agg(**totals))
    complete = pl.col("present") == pl.col("opened").cum_sum().over("leg", "departure")
    return days.filter(complete).drop("present", "opened")
