"""What earlier nights projected for the months that have ended, beside how they ended."""

import polars as pl

DAYS_AHEAD = (90, 60, 30, 14, 7)
"""Before a month's last departure."""
_NEAR_ENOUGH = 3


def past_projections(by_night: pl.DataFrame, prefix: str = "") -> pl.DataFrame:
    """Return a row for each month that has ended and each of `DAYS_AHEAD` at which a night was run, the latest first.

    `by_night` has a row for each night and month. A night counts only if all of the month was on sale.
    """
    ahead = (pl.col("last_departure") - pl.col("night")).dt.total_days()
    rows = by_night.select(
        "night",
        "month",
        "last_departure",
        ahead=ahead,
        **{name: prefix + name for name in ("on_the_books", "projected", "projected_low", "projected_high")},
    )
    has_ended = pl.col("night") >= pl.col("month").dt.month_end()
    finals = rows.filter(has_ended).sort("night").group_by("month").last()
    made = rows.join(finals.select("month", "last_departure", final="on_the_books"), ["month", "last_departure"])
    gap = (pl.col("ahead") - pl.col("days_ahead")).abs()
    nearest = made.drop_nulls("projected").join(pl.DataFrame({"days_ahead": DAYS_AHEAD}), how="cross")
    return (
        nearest.filter(gap <= _NEAR_ENOUGH, pl.col("final") > 0)
        .sort(gap, "night")
        .unique(["month", "days_ahead"], keep="first")
        .with_columns(
            error=pl.col("projected") / pl.col("final") - 1,
            held=pl.col("final").is_between("projected_low", "projected_high"),
        )
        .sort("month", "days_ahead", descending=True)
    )
