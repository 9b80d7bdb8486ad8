"""Projections on past nights, against what came and against an analyst's spreadsheet."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from rmcore.base.days import day_date
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.forecast.network import Assumptions, forecast_network
from rmcore.response.assessment import assess
from rmcore.scoring.judging import judge
from rmcore.scoring.settings import Scoring

HORIZONS = (3, 8, 15, 31, 61)
"""In days before departure: the start of each band, and the end of the last."""
_WEEKS, _FEWEST_WEEKS = 8, 2
_PICKUP = {"leg": pl.String, "departure": pl.Date, "added": pl.Float64, "scaled": pl.Float64}


@dataclass(frozen=True, eq=False)
class Projected:
    projections: pl.DataFrame
    """A row for each departure that was open on a night and has finished since."""


def try_projections(network: Network, finals: pl.DataFrame) -> Projected:
    """`finals` has the `leg`, the `departure` and its `final` count."""
    forecast = forecast_network(network, Assumptions())
    made = assess(forecast, judge(forecast, Scoring()), 0).departures
    return beside_plain_pickup(made, network, finals)


def beside_plain_pickup(made: pl.DataFrame, network: Network, finals: pl.DataFrame) -> Projected:
    plain = pl.DataFrame([row for curves in network.legs for row in _plain_pickup(curves)], _PICKUP, orient="row")
    ahead = (pl.col("departure") - pl.col("today")).dt.total_days()
    columns = "leg", "departure", "is_alert", "projected", "projected_low", "projected_high", ahead.alias("days_ahead")
    kept = made.filter(ahead.is_between(HORIZONS[0], HORIZONS[-1] - 1)).drop_nulls("projected").select(columns)
    return Projected(kept.join(finals, ["leg", "departure"]).join(plain, ["leg", "departure"], "left"))


def _plain_pickup(curves: LegCurves) -> list[tuple[object, ...]]:
    """The last eight finished departures of that weekday give the pickup: added to the count, or as a factor on it."""
    rows, finals = [], curves.values[:, -1]
    for row in np.flatnonzero(curves.is_open & (curves.latest >= 0)):
        then, now = curves.filled[:, curves.latest[row]], curves.values[row, curves.latest[row]]
        past = np.flatnonzero((curves.weekdays == curves.weekdays[row]) & ~np.isnan(finals + then))
        if len(past := past[curves.departures[past] <= (curves.night or 0)][-_WEEKS:]) >= _FEWEST_WEEKS:
            added = now + finals[past].mean() - then[past].mean()
            scaled = now * finals[past].mean() / then[past].mean() if then[past].mean() > 0 else added
            rows.append((curves.leg, day_date(curves.departures[row]), *np.fmin([added, scaled], curves.capacity[row])))
    return rows


def finals_of(table: pl.DataFrame) -> pl.DataFrame:
    is_last = pl.col("days_before") == pl.col("days_before").min()
    return table.filter(is_last).drop_nulls("bookings").select("leg", "departure", final="bookings")


def accuracy(projections: pl.DataFrame) -> pl.DataFrame:
    """Return the mean absolute errors and the share of 90% intervals that held: for all, by horizon, and for alerts.

    Errors are compared on the departures that the spreadsheet can project too.
    """

    def error(name: str) -> pl.Expr:
        return (pl.col(name) - pl.col("final")).abs().filter(pl.col("added").is_not_null()).mean()

    parts = {"all": pl.lit(True), "alerts": pl.col("is_alert")}
    for first, after in pairwise(HORIZONS):
        parts[f"{first} to {after - 1} days"] = pl.col("days_ahead").is_between(first, after - 1)
    measured = pl.concat(
        projections.filter(condition).select(
            departures=pl.lit(name),
            count=pl.len(),
            error=error("projected"),
            pickup_error=pl.min_horizontal(error("added"), error("scaled")),
            held=pl.col("final").is_between("projected_low", "projected_high").mean(),
        )
        for name, condition in parts.items()
    )
    return measured.with_columns(
        ratio=pl.when(pl.col("pickup_error") > 0).then(pl.col("error") / pl.col("pickup_error"))
    )
