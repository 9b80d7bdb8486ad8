"""Measuring each replication of a study."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.control.policy import Policy
from rmcore.evaluation.rates import area_under_roc, caught_at, classification_rates
from rmcore.evaluation.revenue import CorrectedRevenue
from rmcore.evaluation.truth import Labelled, Truth
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.scoring.verdicts import Detections, Verdicts
from rmcore.simulation.selling import Simulation
from rmcore.studies.replications import Replications

_MEASURED = {"replication": pl.Int32(), "metric": pl.String(), "value": pl.Float64()}
_TRUTH = pl.Schema(
    dict.fromkeys(("input", "part", "replication", "interval"), pl.Int32())
    | {"night": pl.Date(), "outliers": pl.List(pl.Int32), "hidden": pl.List(pl.Int32)}
)
_FALSE_ALARMS = np.array([0, 1, 2, 3, 5, 7.5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100]) / 100


@dataclass(frozen=True, eq=False)
class Measures:
    rows: pl.DataFrame
    """Labels such as `interval`, then `replication`, `metric` and `value`. For limits, a row for each class."""
    truth: pl.DataFrame | None = None
    """For the cache's views: what each `part` of each `input` is, or which of its rows are which replication."""


class _Trial(NamedTuple):
    """One sample's verdicts beside the truth, for the curves that were scored and that count."""

    leg: str
    night: int | None
    departures: IntArray
    score: FloatArray
    is_alert: BoolArray
    is_outlier: BoolArray
    fell_back: bool

    @classmethod
    def of(cls, verdicts: Verdicts, truth: Truth) -> Self:
        departures, is_outlier, is_hidden = _aligned(verdicts, truth)
        counts = ~np.isnan(verdicts.score) & ~is_hidden
        arrays = (array[counts] for array in (departures, verdicts.score, verdicts.is_alert, is_outlier))
        return cls._make([verdicts.leg, truth.night, *arrays, bool(verdicts.fallbacks)])


def _aligned(verdicts: Verdicts, truth: Truth) -> tuple[IntArray, BoolArray, BoolArray]:
    """Return for each verdict its departure, whether that is an outlier, and whether it is a hidden one."""
    departures = np.arange(len(verdicts.score)) if verdicts.departures is None else verdicts.departures
    rows = departures if truth.departures is None else np.searchsorted(truth.departures, departures)
    is_hidden = np.zeros(len(rows), bool) if truth.is_hidden is None else truth.is_hidden[rows]
    return departures, truth.is_outlier[rows], is_hidden


def measure_detections(
    batches: Sequence[Detections], labelled: Sequence[Labelled], corrected: Sequence[CorrectedRevenue], clusters: bool
) -> Measures:
    """Return the rates at each look, and the ROC curve at the looks nearest to each third of the horizon.

    Real legs are pooled. The measures of replayed nights have no interval.
    """
    trials: defaultdict[tuple[int, int | None], list[_Trial]] = defaultdict(list)
    truths = []
    for place, (batch, curves) in enumerate(zip(batches, labelled, strict=True)):
        for part, (verdicts, truth) in enumerate(zip(batch.samples, curves.truth, strict=True)):
            trials[truth.replication, truth.interval].append(_Trial.of(verdicts, truth))
            numbers = (np.flatnonzero(each).tolist() for each in _aligned(verdicts, truth)[1:])
            truths.append((place, part, truth.replication, truth.interval, truth.night, *numbers))
    looks = sorted({seen for _, seen in trials if seen is not None})
    thirds = {min(looks, key=lambda seen: abs(seen - looks[-1] * third / 3)) for third in (1, 2, 3)}
    revenue = np.hstack([each.by_look for each in corrected]) if corrected else None
    rows: list[tuple[int | None, float | None, int, str, float]] = []
    for (replication, seen), own in trials.items():
        score, is_alert, is_outlier = _pooled(own)
        if seen is None:
            rows += [(None, None, replication, *measure) for measure in _over_nights(own)]
            continue
        roc = caught_at(score, is_outlier, _FALSE_ALARMS)
        metrics = classification_rates(is_alert, is_outlier) | {
            "auc": area_under_roc(score, is_outlier),
            "caught_at_5_percent": roc[_FALSE_ALARMS == 0.05][0],
            "flagged": is_alert.mean() if len(is_alert) else np.nan,
            "fallback": float(np.mean([trial.fell_back for trial in own])),
        }
        if clusters:
            metrics["within_cluster_squares"] = (score**2).sum()
        if revenue is not None and (outliers := int(is_outlier.sum())):
            by_look = revenue[:, replication * outliers : (replication + 1) * outliers]
            gains = by_look[looks.index(seen)] - by_look[-1]
            metrics["revenue_gain"] = gains[is_alert[is_outlier]].sum() / by_look[-1].sum()
        rows += [(seen, None, replication, name, value) for name, value in metrics.items()]
        if seen in thirds:
            rows += [(seen, fpr, replication, "roc", tpr) for fpr, tpr in zip(_FALSE_ALARMS, roc, strict=True)]
    schema = {"interval": pl.Int32(), "fpr": pl.Float64(), **_MEASURED}
    return Measures(pl.DataFrame(rows, schema, orient="row"), pl.DataFrame(truths, _TRUTH, orient="row"))


def _pooled(trials: Sequence[_Trial]) -> tuple[FloatArray, BoolArray, BoolArray]:
    return (
        np.concatenate([trial.score for trial in trials]),
        np.concatenate([trial.is_alert for trial in trials]),
        np.concatenate([trial.is_outlier for trial in trials]),
    )


def _over_nights(trials: Sequence[_Trial]) -> Iterator[tuple[str, float]]:
    """A planted departure is caught if it raises an alert on any night, with the warning of the first such night."""
    warnings: dict[tuple[str, int], float] = {}
    alerts: defaultdict[str, list[int]] = defaultdict(list)
    for trial in trials:
        alerts[trial.leg] += [int(trial.is_alert.sum())] if len(trial.score) else []
        for departure, is_alert in zip(
            trial.departures[trial.is_outlier], trial.is_alert[trial.is_outlier], strict=True
        ):
            days = departure - trial.night if is_alert else np.nan
            warnings[trial.leg, departure] = np.fmax(warnings.get((trial.leg, departure), np.nan), days)
    caught = [days for days in warnings.values() if not np.isnan(days)]
    score, _, is_outlier = _pooled(trials)
    yield "auc_nightly", area_under_roc(score, is_outlier)
    yield "planted", len(warnings)
    yield "caught", len(caught) / len(warnings) if warnings else np.nan
    yield "days_of_warning", float(np.median(caught)) if caught else np.nan
    yield "alerts_a_night", float(sum(np.mean(counts) for counts in alerts.values() if counts))


def measure_extrapolations(samples: Sequence[Replications], batches: Sequence[Forecasts], departures: int) -> Measures:
    """Return the error over the rest of the horizon, and the error and variance of the forecast for departure."""
    actual = np.vstack([sample.departures.curves for sample in samples])
    rows = []
    for look, seen in enumerate(samples[0].sampling.looks[:-1]):
        ahead = np.vstack([batch.continuations[look].ahead for batch in batches]).astype(float)
        fell_back = np.concatenate([batch.continuations[look].fell_back for batch in batches])
        for replication, own in enumerate(np.arange(len(actual)).reshape(-1, departures)):
            errors = ahead[own] - actual[own, seen:]
            metrics = {
                "rmse": np.sqrt((errors**2).mean(axis=1)).mean(),
                "final_rmse": np.sqrt((errors[:, -1] ** 2).mean()),
                "final_variance": ahead[own, -1].var(ddof=1),
                "fallback": fell_back[own].mean(),
            }
            rows += [(seen, replication, name, value) for name, value in metrics.items()]
    return Measures(pl.DataFrame(rows, {"interval": pl.Int32(), **_MEASURED}, orient="row"))


def measure_revenue(batches: Sequence[Simulation], departures: int) -> Measures:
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
    places = [
        (place, first) for place, batch in enumerate(batches) for first in range(0, len(batch.demand), departures)
    ]
    truth = pl.DataFrame(places, ["input", "first"], orient="row").with_row_index("replication")
    return Measures(pl.DataFrame(rows, _MEASURED, orient="row"), truth.with_columns(size=departures).cast(pl.Int32))


def describe_policy(policy: Policy) -> Measures:
    forecast = {"mean": policy.forecast.mean, "variance": policy.forecast.variance}
    limits = pl.Series([None] * len(policy.market.fares) if policy.limits is None else policy.limits, dtype=pl.Int64)
    classes = pl.DataFrame({"fare": np.array(policy.market.fares, float), **forecast, "limit": limits})
    return Measures(classes.with_row_index("fare_class", 1))
