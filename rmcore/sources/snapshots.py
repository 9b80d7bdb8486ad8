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
        f'{_two_places(grid, row["row"], row["earlier_row"])}, column "{column}": two counts, {row["earlier_count"]:g} '
        f"and {row['count']:g}, for {row['leg']} on {day_date(row['departure'])} at {row['days_before']} days before. "
        "If they are different legs, fare classes or segments, set leg, fare_class or segment; if rows add up, give "
        "the column the role sales; otherwise remove one."
        for row in clashes.head(_SHOWN + 1).collect().iter_rows(named=True)
    ]
    if faults:
        raise InputError("\n".join(faults[:_SHOWN] + ["... and more like these."] * (len(faults) > _SHOWN)))
    return known.filter(~again).drop("row").rename({"count": "bookings"})


def _two_places(grid: Grid, one: int, other: int) -> str:
    first, second = sorted((one, other))
    is_same_part = grid.part_at(first) is grid.part_at(second)
    return f"{grid.place(first)} and {f'row {grid.rows[second]}' if is_same_part else grid.place(second)}"


def sum_fare_classes(classes: pl.DataFrame) -> pl.DataFrame:
    """Add up the classes of each day. The total is unknown on a day that lacks a class seen before."""
    curve = [name for name in curve_key(classes) if name != "fare_class"]
    opened = pl.col("days_before") == pl.col("days_before").max().over(*curve, "fare_class")
    totals = _totals(classes) | {"present": pl.len(), "opened": pl.col("opened").sum()}
    days = in_order(classes.with_columns(opened=opened).group_by(*curve, "days_before").agg(**totals))
    return days.filter(pl.col("present") == pl.col("opened").cum_sum().over(curve)).drop("present", "opened")


def sum_segments(segments: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Add up the segments of each day. One without a row has no bookings, but a blank leaves the total unknown."""
    day = [*(name for name in curve_key(segments) if name != "segment"), "days_before"]
    limits = {"booking_limit": pl.col("booking_limit").max()} if "booking_limit" in segments.columns else {}
    blank = records.filter(pl.col("count").is_null()).join(segments, [*day, "segment"], "anti")
    # A wide table has blanks before a segment's first booking too.
    begun = segments.group_by(curve_key(segments)).agg(first=pl.col("days_before").max())
    blank = blank.join(begun, curve_key(segments)).filter(pl.col("days_before") < pl.col("first"))
    return in_order(segments.group_by(day).agg(**_totals(segments), **limits).join(blank, day, "anti"))


def _totals(parts: pl.DataFrame) -> dict[str, pl.Expr]:
    totals = {"bookings": pl.col("bookings").sum()}
    if "price" in parts.columns:
        priced = pl.col("bookings").filter(pl.col("price").is_not_null()).sum()
        totals["price"] = ((pl.col("price") * pl.col("bookings")).sum() / priced).fill_nan(None)
    if "capacity" in parts.columns:
        totals["capacity"] = pl.col("capacity").max()
    if "offered_price" in parts.columns:
        totals["offered_price"] = pl.col("offered_price").min()
    return totals
