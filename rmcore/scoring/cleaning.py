"""History for the forecaster: past departures with outliers marked, and a corrected curve beside each reported one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import SCHEMA
from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.departures import JudgedRoute
from rmcore.scoring.verdicts import Detections
from rmcore.scoring.yearly import is_yearly
from rmcore.screening.reasons import Reason
from rmcore.sources.calendar import Calendar

HISTORY = pl.Schema(SCHEMA | {"corrected": pl.Float64(), "is_outlier": pl.Boolean(), "correction": pl.String()})
_SCORED = pl.Schema(HISTORY | {"score": pl.Float64()})


@dataclass(frozen=True, eq=False)
class CleanedHistory:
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


def corrected_history(forecast: NetworkForecast, detections: Detections, calendar: Calendar) -> CleanedHistory:
    """A history with a leg missing would mislead the forecaster, so a leg that failed is an error."""
    if forecast.failed:
        raise InputError(forecast.failed[0].cause)
    routes = JudgedRoute.each_of(forecast, detections)
    legs = [_corrected(route, place, calendar) for route in routes for place in range(len(route.verdicts))]
    counts = pl.concat([_SCORED.to_frame(), *legs], rechunk=True)
    found = counts.filter(correction="outlier")
    outliers = found.select("leg", "departure", "score").unique(maintain_order=True)
    return CleanedHistory(counts.drop("score"), outliers)


def _corrected(route: JudgedRoute, place: int, calendar: Calendar) -> pl.DataFrame:
    fit, verdicts = route.forecast.fit, route.verdicts[place]
    screening = fit.panel.legs[place]
    reported, usable = screening.reported, screening.curves
    asked, corrected = np.flatnonzero(usable.latest >= 0), usable.filled.copy()
    causes = np.full(len(corrected), None)
    for event in reported.confirmed:
        causes[event.holds(reported.departures)] = f"confirmed event: {event.cause}"
    is_unusual = verdicts.is_alert | (usable.total_in_event[asked, -1] & ~np.isnan(verdicts.score))
    yearly = is_yearly(usable, np.isin(np.arange(len(corrected)), asked[is_unusual]), calendar)
    is_replaced = is_unusual & ~yearly[asked]
    outliers = asked[is_replaced]
    corrected[outliers] = fit.expected[np.ix_(fit.panel.rows_of(place)[outliers], fit.panel.columns_of(place))].round(1)
    flags, scores = np.full((2, len(corrected)), np.nan)
    flags[asked], scores[asked] = np.where(np.isnan(verdicts.score), np.nan, is_replaced), verdicts.score

    known = ~np.isnan(reported.values)
    has_left = reported.observed_on[:, -1] <= reported.observed_on[known].max()
    rows, columns = np.nonzero(known & has_left[:, None])
    is_outlier = pl.Series(flags[rows], nan_to_null=True) == 1
    is_faulty = pl.Series(~np.isin(screening.set_aside[rows, columns], (0, Reason.BEFORE_THE_LOG)))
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
