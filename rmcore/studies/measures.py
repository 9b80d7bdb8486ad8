"""Measuring each replication of a study. Every table has a `replication`, a `metric` and a `value`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rmcore.arrays import FloatArray
from rmcore.control.policy import Policy
from rmcore.evaluation.rates import area_under_roc, caught_at, classification_rates
from rmcore.extrapolation.batch import Extended
from rmcore.simulation.selling import Simulation
from rmcore.studies.online import Detections
from rmcore.studies.study import BATCH

_MEASURED = {"replication": pl.Int32(), "metric": pl.String(), "value": pl.Float64()}
_FALSE_ALARMS = np.array([0, 1, 2, 3, 5, 7.5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100]) / 100


def measure_detections(
    batches: Sequence[Detections], corrected: Sequence[FloatArray], looks: tuple[int, ...], clusters: bool
) -> pl.DataFrame:
    """Return the rates at each look, and the ROC curve at the looks nearest to each third of the horizon."""
    thirds = {min(looks, key=lambda seen: abs(seen - looks[-1] * third / 3)) for third in (1, 2, 3)}
    rows: list[tuple[int, float | None, int, str, float]] = []
    for number, batch in enumerate(batches):
        truth = np.arange(batch.scores.shape[2])[::-1] < batch.outliers
        for within, place in np.ndindex(batch.noted.shape):
            scores, flags = batch.scores[within, place].astype(float), batch.flags[within, place]
            curve = caught_at(scores, truth, _FALSE_ALARMS)
            metrics = classification_rates(flags, truth) | {
                "auc": area_under_roc(scores, truth),
                "caught_at_5_percent": curve[_FALSE_ALARMS == 0.05][0],
                "flagged": flags.mean(),
                "fallback": float(batch.noted[within, place]),
            }
            if clusters:
                metrics["within_cluster_squares"] = (scores**2).sum()
            if corrected and batch.outliers:
                revenue = corrected[number].reshape(len(looks), -1, batch.outliers)[:, within]
                metrics["revenue_gain"] = (revenue[place] - revenue[-1])[flags[truth]].sum() / revenue[-1].sum()
            replication = number * BATCH + within
            rows += [(looks[place], None, replication, name, value) for name, value in metrics.items()]
            if looks[place] in thirds:
                points = zip(_FALSE_ALARMS, curve, strict=True)
                rows += [(looks[place], fpr, replication, "roc", tpr) for fpr, tpr in points]
    return pl.DataFrame(rows, {"interval": pl.Int32(), "fpr": pl.Float64(), **_MEASURED}, orient="row")


def measure_extrapolations(batches: Sequence[Extended], looks: tuple[int, ...], departures: int) -> pl.DataFrame:
    """Return the error over the rest of the horizon, and the error and variance of the forecast for departure."""
    curves = np.concatenate([batch.curves for batch in batches], axis=1).reshape(len(looks), -1, departures, looks[-1])
    fell_back = np.concatenate([batch.fell_back for batch in batches], axis=1).reshape(curves.shape[:3])
    rows = []
    for place, replication in np.ndindex(len(looks) - 1, curves.shape[1]):
        forecasts = curves[place, replication].astype(float)
        errors = (forecasts - curves[-1, replication])[:, looks[place] :]
        metrics = {
            "rmse": np.sqrt((errors**2).mean(axis=1)).mean(),
            "final_rmse": np.sqrt((errors[:, -1] ** 2).mean()),
            "final_variance": forecasts[:, -1].var(ddof=1),
            "fallback": fell_back[place, replication].mean(),
        }
        rows += [(looks[place], replication, name, value) for name, value in metrics.items()]
    return pl.DataFrame(rows, {"interval": pl.Int32(), **_MEASURED}, orient="row")


def measure_revenue(batches: Sequence[Simulation], departures: int) -> pl.DataFrame:
    """Return the mean revenue and bookings of a departure."""
    totals = {
        "revenue": np.concatenate([batch.revenue for batch in batches]),
        "bookings": np.concatenate([batch.curves[:, -1] for batch in batches]),
    }
    rows = [
        (replication, name, mean)
        for name, values in totals.items()
        for replication, mean in enumerate(values.reshape(-1, departures).mean(axis=1))
    ]
    return pl.DataFrame(rows, _MEASURED, orient="row")


def describe_policy(policy: Policy) -> pl.DataFrame:
    forecast = {"mean": policy.forecast.mean, "variance": policy.forecast.variance}
    limits = pl.Series([None] * len(policy.market.fares) if policy.limits is None else policy.limits, dtype=pl.Int64)
    classes = pl.DataFrame({"fare": np.array(policy.market.fares, float), **forecast, "limit": limits})
    return classes.with_row_index("fare_class", 1)
