"""History for the forecaster: past departures with outliers marked, and a corrected curve beside each reported one."""

from typing import Any

import numpy as np
import polars as pl

from rmcore.bookings.curves import by_leg, leg_curves
from rmcore.bookings.schema import SCHEMA, as_booking_table, observed_on
from rmcore.detection.judgement import judge_leg
from rmcore.detection.scoring import Scoring

HISTORY = pl.Schema(SCHEMA | {"corrected": pl.Float64(), "is_outlier": pl.Boolean(), "correction": pl.String()})


def clean_history(bookings: pl.DataFrame, method: str = "pace", seed: int = 0, **settings: Any) -> pl.DataFrame:
    """Return the booking table of the departures that have left, with a corrected count beside each reported one.

    Parameters
    ----------
    bookings, method, seed, **settings
        As for `score_departures`.

    Returns
    -------
    polars.DataFrame
        The booking table's four columns, then `corrected`, `is_outlier` and `correction`. An outlier gets the curve
        that was expected of it, and a faulty snapshot is bridged; `correction` says "outlier" or "data fault". Where a
        departure could not be scored, `is_outlier` is null and `correction` says "not scored".
    """
    return clean_legs(as_booking_table(bookings), Scoring.checked({"method": method, "seed": seed, **settings}))


def clean_legs(table: pl.DataFrame, scoring: Scoring) -> pl.DataFrame:
    return pl.concat(
        [HISTORY.to_frame(), *(_clean_leg(rows.drop_nulls("bookings"), scoring) for rows in by_leg(table))]
    )


def _clean_leg(rows: pl.DataFrame, scoring: Scoring) -> pl.DataFrame:
    if rows.is_empty():
        return HISTORY.to_frame()
    curves = leg_curves(rows)
    screening, targets, _, verdicts = judge_leg(curves, None, scoring)
    corrected = screening.curves.filled + screening.jumps
    flags = np.full(len(corrected), np.nan)
    flags[targets] = np.where(np.isnan(verdicts.score), np.nan, verdicts.is_alert)
    expected = verdicts.expected + screening.jumps[targets]
    corrected[targets[verdicts.is_alert]] = np.maximum(expected[verdicts.is_alert], 0).round(1)
    past = rows.filter(pl.col("departure") - pl.duration(days=int(curves.days[-1])) <= observed_on().max()).select(
        *SCHEMA
    )
    at = np.searchsorted(curves.departures, past["departure"].cast(pl.Int64).to_numpy())
    cells = at, np.searchsorted(-curves.days, -past["days_before"].to_numpy())
    outlier, faulty = pl.Series(flags[at], nan_to_null=True) == 1, pl.Series(np.isnan(screening.curves.values[cells]))
    why = pl.when(outlier).then(pl.lit("outlier")).when(faulty).then(pl.lit("data fault"))
    return past.with_columns(
        corrected=pl.when(outlier.fill_null(False) | faulty)
        .then(pl.Series(corrected[cells], nan_to_null=True))
        .otherwise("bookings"),
        is_outlier=outlier,
        correction=why.when(outlier.is_null()).then(pl.lit("not scored")),
    )
