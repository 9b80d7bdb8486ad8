"""History for the forecaster: past departures with outliers marked, and a corrected curve beside each reported one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import SCHEMA
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.verdicts import Detections, Verdicts
from rmcore.scoring.yearly import is_yearly
from rmcore.sources.calendar import Calendar

HISTORY = pl.Schema(SCHEMA | {"corrected": pl.Float64(), "is_outlier": pl.Boolean(), "correction": pl.String()})
_SCORED = pl.Schema(HISTORY | {"score": pl.Float64()})


@dataclass(frozen=True, eq=False)
class History:
    counts: pl.DataFrame
    """With the columns of `HISTORY`."""
    outliers: pl.DataFrame
    """The `leg`, `departure` and `score` of each corrected outlier that is in no confirmed event."""

    @classmethod
    def joined(cls, parts: Iterable[Self], most: int | None) -> Self:
        """Correct at most `most` outliers, the strongest."""
        listed = list(parts)
        counts, outliers = pl.concat(part.counts for part in listed), pl.concat(part.outliers for part in listed)
        if most is None:
            return cls(counts, outliers)
        ranked = outliers.sort(-pl.col("score"), "leg", "departure")
        is_spared = pl.struct("leg", "departure").is_in(ranked[most:].select("leg", "departure").to_struct().implode())
        as_reported = {"corrected": pl.col("bookings"), "is_outlier": pl.lit(False), "correction": pl.lit(None)}
        spared = (pl.when(is_spared).then(value).otherwise(name).alias(name) for name, value in as_reported.items())
        return cls(counts.with_columns(spared), ranked[:most])


def corrected_history(network: HomogenisedNetwork, detections: Detections, calendar: Calendar) -> History:
    """A history with a leg missing would mislead the forecaster, so a leg that failed is an error."""
    if network.failed:
        raise InputError(network.failed[0].cause)
    legs = [_corrected(leg, verdicts, calendar) for leg, verdicts in zip(network.legs, detections.samples, strict=True)]
    counts = pl.concat([_SCORED.to_frame(), *legs], rechunk=True)
    found = counts.filter(correction="outlier")
    outliers = found.select("leg", "departure", "score").unique(maintain_order=True)
    return History(counts.drop("score"), outliers)


def _corrected(leg: HomogenisedLeg, verdicts: Verdicts, calendar: Calendar) -> pl.DataFrame:
    screening, reported = leg.screening, leg.screening.reported
    added = screening.taken_out(slice(None))
    corrected = screening.curves.filled + added
    causes = np.full(len(corrected), None)
    for event in reported.confirmed:
        causes[event.holds(reported.departures)] = f"confirmed event: {event.cause}"
    is_moved = leg.curves.total_in_event[leg.asked, -1] & ~np.isnan(verdicts.score)
    is_unusual = verdicts.is_alert | is_moved
    unusual, yearly = leg.asked[is_unusual], np.zeros(len(corrected), dtype=bool)
    yearly[unusual] = is_yearly(leg.curves, unusual, calendar)
    is_replaced = is_unusual & ~yearly[leg.asked]
    outliers = leg.asked[is_replaced]
    corrected[outliers] = np.maximum(leg.expectation.band.middle[is_replaced] + added[outliers], 0).round(1)
    flags, scores = np.full((2, len(corrected)), np.nan)
    flags[leg.asked], scores[leg.asked] = np.where(np.isnan(verdicts.score), np.nan, is_replaced), verdicts.score

    known = ~np.isnan(reported.values)
    has_left = reported.observed_on[:, -1] <= reported.observed_on[known].max()
    rows, columns = np.nonzero(known & has_left[:, None])
    is_outlier = pl.Series(flags[rows], nan_to_null=True) == 1
    is_faulty = pl.Series(np.isin(reported.observed_on[rows, columns], [fault.day for fault in screening.faults]))
    bookings, replacement = reported.values[rows, columns], corrected[rows, columns]
    cause = pl.Series(causes[rows].tolist(), dtype=pl.String)
    correction = pl.when(is_outlier).then(cause.fill_null("outlier")).when(is_faulty).then(pl.lit("data fault"))
    correction = correction.when(pl.Series(yearly[rows])).then(pl.lit("yearly event"))
    correction = correction.when(cause.is_not_null()).then(cause)
    return pl.select(
        leg=pl.repeat(reported.leg, len(rows)),
        departure=pl.Series(reported.departures[rows].astype("datetime64[D]")),
        days_before=pl.Series(reported.days[columns]),
        bookings=pl.Series(bookings),
        corrected=pl.Series(np.where(is_outlier.fill_null(False) | is_faulty, replacement, bookings), nan_to_null=True),
        is_outlier=is_outlier,
        correction=correction.when(is_outlier.is_null()).then(pl.lit("not scored")),
        score=pl.Series(scores[rows]),
    )
