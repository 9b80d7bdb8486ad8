"""Which segments a departure's bookings come from, beside those of similar departures."""

from datetime import date

import polars as pl

from rmcore.response.departure_detail import SIMILAR_DAYS


def segment_mix(segments: pl.DataFrame, departure: date, days_before: int) -> pl.DataFrame:
    """Return each `segment` with its `bookings`, its `share`, and its `usual_share` at the same days before.

    `segments` is one leg's booking table by segment.
    """
    if segments.is_empty():
        return pl.DataFrame()
    apart = (pl.col("departure") - departure).dt.total_days()
    rows = (
        segments.filter(pl.col("days_before") == days_before)
        .group_by("segment")
        .agg(
            bookings=pl.col("bookings").filter(apart == 0).sum(),
            usual=pl.col("bookings").filter(apart.is_in(SIMILAR_DAYS)).sum(),
        )
    )

    def share(name: str) -> pl.Expr:
        return pl.when(pl.sum(name) > 0).then(pl.col(name) / pl.sum(name))

    mix = rows.filter((pl.col("bookings") != 0) | (pl.col("usual") != 0))
    mix = mix.select("segment", "bookings", share=share("bookings"), usual_share=share("usual"))
    return mix.sort("bookings", "usual_share", "segment", descending=[True, True, False])
