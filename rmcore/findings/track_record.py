"""Looking back on incidents: which were like this one, and how many proved real.

Each function takes the incidents as `store.lessons.judged_incidents` gives them.
"""

import polars as pl

_MOST_SIMILAR = 5
_SAME_SEASON_DAYS = 21
_LEAST_LIKENESS = 1.0


def similar_to(number: int, judged: pl.DataFrame) -> pl.DataFrame:
    """Return earlier incidents of the same direction, the most alike first.

    likeness = 2 * shared legs / legs of either + 1 if of the same kind + 0.5 if at the same time of an earlier year.
    """
    own = judged.filter(id=number).row(0, named=True)
    shared = pl.col("legs").list.eval(pl.element().is_in(own["legs"])).list.sum()
    either = pl.col("legs").list.len() + len(own["legs"]) - shared
    apart = (own["first_departure"] - pl.col("first_departure")).dt.total_days() + _SAME_SEASON_DAYS
    is_same_season = (apart >= 365) & (apart % 365 <= 2 * _SAME_SEASON_DAYS)
    likeness = 2 * shared / either + (pl.col("kind") == own["kind"]) + 0.5 * is_same_season
    earlier = judged.filter(pl.col("first_night") < own["first_night"], direction=own["direction"])
    alike = earlier.filter(likeness >= _LEAST_LIKENESS)
    return alike.sort(likeness, pl.col("verdict").is_not_null(), "first_night", descending=True).head(_MOST_SIMILAR)


def with_warning(judged: pl.DataFrame) -> pl.DataFrame:
    """Add how early each was first listed: the days before its first departure, and the nights after it began."""
    return judged.with_columns(
        days_ahead=(pl.col("first_departure") - pl.col("first_night")).dt.total_days().clip(0),
        nights_after=(pl.col("first_night") - pl.col("since")).dt.total_days(),
    )


def track_record(judged: pl.DataFrame, by: pl.Expr) -> pl.DataFrame:
    """Count the verdicts in each `part`, with the median earliness of the confirmed incidents."""
    is_confirmed = pl.col("verdict") == "confirmed"
    parts = with_warning(judged).with_columns(part=by).group_by("part")
    return parts.agg(
        pl.len().alias("listed"),
        is_confirmed.sum().alias("confirmed"),
        (pl.col("verdict") == "dismissed").sum().alias("dismissed"),
        pl.col("verdict").null_count().alias("undecided"),
        pl.col("days_ahead", "nights_after").filter(is_confirmed).median(),
    ).sort("part")
