"""History for the forecaster: past departures with outliers marked, and a corrected curve beside each reported one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import SCHEMA
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.verdicts import Detections, Verdicts

HISTORY = pl.Schema(SCHEMA | {"corrected": pl.Float64(), "is_outlier": pl.Boolean(), "correction": pl.String()})


@dataclass(frozen=True, eq=False)
class History:
    counts: pl.DataFrame
    """With the columns of `HISTORY`."""


def corrected_history(network: HomogenisedNetwork, detections: Detections) -> History:
    """A history with a leg missing would mislead the forecaster, so a leg that failed is an error."""
    if network.failed:
        raise InputError(network.failed[0].cause)
    legs = (_corrected(leg, verdicts) for leg, verdicts in zip(network.legs, detections.samples, strict=True))
    return History(pl.concat([HISTORY.to_frame(), *legs], rechunk=True))


def _corrected(leg: HomogenisedLeg, verdicts: Verdicts) -> pl.DataFrame:
    screening, reported = leg.screening, leg.screening.reported
    added = screening.added_by_shocks(slice(None))
    corrected = screening.curves.filled + added
    outliers = leg.asked[verdicts.is_alert]
    corrected[outliers] = np.maximum(leg.expectation.band.middle[verdicts.is_alert] + added[outliers], 0).round(1)
    flags = np.full(len(corrected), np.nan)
    flags[leg.asked] = np.where(np.isnan(verdicts.score), np.nan, verdicts.is_alert)

    known = ~np.isnan(reported.values)
    has_left = reported.observed_on[:, -1] <= reported.observed_on[known].max()
    rows, columns = np.nonzero(known & has_left[:, None])
    is_outlier = pl.Series(flags[rows], nan_to_null=True) == 1
    is_faulty = pl.Series(np.isnan(screening.curves.values[rows, columns]))
    bookings, replacement = reported.values[rows, columns], corrected[rows, columns]
    correction = pl.when(is_outlier).then(pl.lit("outlier")).when(is_faulty).then(pl.lit("data fault"))
    return pl.select(
        leg=pl.repeat(reported.leg, len(rows)),
        departure=pl.Series(reported.departures[rows].astype("datetime64[D]")),
        days_before=pl.Series(reported.days[columns]),
        bookings=pl.Series(bookings),
        corrected=pl.Series(np.where(is_outlier.fill_null(False) | is_faulty, replacement, bookings), nan_to_null=True),
        is_outlier=is_outlier,
        correction=correction.when(is_outlier.is_null()).then(pl.lit("not scored")),
    )
