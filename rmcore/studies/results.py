"""The tidy tables of one or more studies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import Options
from rmcore.evaluation.bound import upper_bound
from rmcore.evaluation.planting import UNTOUCHED
from rmcore.evaluation.summary import averaged_over, paired_differences, summarise
from rmcore.studies.fitting.market import FittedMarket
from rmcore.studies.measures import Measures
from rmcore.studies.study import Study, StudyGrid, label

Topic = Literal["detection", "extrapolation", "revenue", "limits", "nights", "incidents", "projections", "samples"]
BOUND = "upper bound"
PAIRED = ("bcr", "tpr", "fpr", "auc", "caught_at_5_percent", "revenue_gain")
"""The metrics in which detectors are set against each other."""
Fits = tuple[tuple[str, FittedMarket], ...]
"""Each with the label of its market."""

_BY_NIGHT = ("auc_nightly", "planted", "caught", "days_of_warning", "alerts_a_night")


@dataclass(frozen=True)
class Cell:
    """Where in the grid a measurement belongs."""

    topic: Topic
    labels: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, topic: Topic, study: StudyGrid, **entries: Options | str) -> Self:
        named = {kind: entry if isinstance(entry, str) else label(entry) for kind, entry in entries.items()}
        return cls(topic, (("study", study.name), *named.items()))


@dataclass(frozen=True, eq=False)
class KeptMeasures:
    """All that some studies have measured, in the form in which the cache keeps it."""

    cells: tuple[Cell, ...]
    measures: tuple[Measures, ...]


@dataclass(frozen=True, eq=False)
class Results:
    studies: Sequence[StudyGrid]
    measured: dict[Topic, pl.DataFrame]
    """Each replication's values. A topic that no study measured is missing."""
    fits: Fits = ()

    @classmethod
    def of(cls, studies: Sequence[StudyGrid], parts: Iterable[tuple[Cell, Measures]], fits: Fits = ()) -> Self:
        topics: dict[Topic, list[pl.DataFrame]] = {}
        for cell, measures in parts:
            labels = [pl.lit(text).alias(kind) for kind, text in cell.labels]
            topics.setdefault(cell.topic, []).append(measures.rows.select(*labels, pl.all()))
        measured = {topic: pl.concat(frames) for topic, frames in topics.items()}
        if "revenue" in measured:
            measured["revenue"] = _with_gains(measured["revenue"])
        if "detection" in measured and measured["detection"]["interval"].has_nulls():
            by_night = pl.col("interval").is_null()
            measured["nights"] = measured["detection"].filter(by_night).drop("interval", "fpr")
            measured["detection"] = measured["detection"].filter(~by_night)
        if "detection" in measured and measured["detection"].filter(metric="flagged")["value"].is_nan().all():
            raise InputError(
                "No departure could be scored, so there is nothing to measure. A leg needs ten departures."
            )
        return cls(studies, measured, fits)

    @property
    def axes(self) -> list[str]:
        """The labels that set the detections of one detector apart. Real curves have no market and no control."""
        return [name for name in ("market", "scenario", "control") if name in self.measured["detection"].columns]

    def rates(self, **where: object) -> pl.DataFrame:
        return self.measured["detection"].filter(pl.col("metric") != "roc", **where).drop("fpr")

    def roc(self, **where: object) -> pl.DataFrame:
        return self.measured["detection"].filter(metric="roc", **where)

    def hindsight(self, **where: object) -> pl.DataFrame:
        """Return the rates at departure, and the paper's measure of hindsight: BCR averaged over the looks."""
        rates = self.rates(**where)
        same_horizon = [name for name in ("study", "market") if name in rates.columns]
        at_departure = rates.filter(pl.col("interval") == pl.col("interval").max().over(same_horizon))
        overall = averaged_over(rates.filter(metric="bcr"), "interval").with_columns(metric=pl.lit("mean_bcr"))
        return summarise(pl.concat([at_departure.drop("interval"), overall]))

    def differences(self) -> pl.DataFrame:
        """Detectors share their samples. So each is set against each earlier one, replication by replication."""
        rates = self.rates().filter(pl.col("metric").is_in(PAIRED))
        order = pl.Enum(rates["detector"].unique(maintain_order=True))
        pairs = paired_differences(rates, "detector")
        return summarise(
            pairs.filter(pl.col("detector").cast(order) > pl.col("against").cast(order)), are_differences=True
        )

    def bounds(self) -> pl.DataFrame:
        rows = [
            (study.name, label(market), label(scenario), interval, value)
            for study in self.studies
            if isinstance(study, Study)
            for market in study.markets
            for scenario in study.scenarios
            if study.detectors and (bound := upper_bound(market, scenario)) is not None
            for interval, value in enumerate(bound.tolist(), 1)
        ]
        schema = dict.fromkeys(("study", "market", "scenario"), pl.String()) | {
            "interval": pl.Int32(),
            "bcr": pl.Float64(),
        }
        return pl.DataFrame(rows, schema, orient="row")

    def backtest(self) -> pl.DataFrame:
        """Return a row for each detector and kind of outlier, with the means over the replications."""
        labels = {"method": pl.col("detector"), "kind": pl.col("scenario")}
        in_hindsight = self.hindsight().filter(metric="auc").select(**labels, auc_hindsight="mean")
        means = averaged_over(self.measured["nights"], "replication").select("metric", "value", **labels)
        wide = means.pivot("metric", _BY_NIGHT, index=["method", "kind"], values="value")
        is_untouched = pl.col("kind") == UNTOUCHED.name
        table = (
            wide.with_columns(pl.col("alerts_a_night").filter(is_untouched).first().over("method"))
            .filter(~is_untouched)
            .join(in_hindsight, ["method", "kind"], "left", maintain_order="left")
            .with_row_index("place")
            .sort(pl.col("place").min().over("method"), "place")
        )
        return table.select("method", "kind", "auc_hindsight", *_BY_NIGHT).with_columns(
            pl.col("planted").round().cast(pl.Int64)
        )

    def tables(self) -> dict[str, pl.DataFrame]:
        tables: dict[str, pl.DataFrame] = {}
        if "revenue" in self.measured:
            tables |= {"limits": self.measured["limits"], "revenue": summarise(self.measured["revenue"])}
        if "nights" in self.measured:
            tables["backtest"] = self.backtest()
        if "incidents" in self.measured:
            tables["backtest_incidents"] = self.measured["incidents"]
        if "projections" in self.measured:
            tables["backtest_projections"] = self.measured["projections"]
        if "extrapolation" in self.measured:
            tables["extrapolation"] = summarise(self.measured["extrapolation"])
        if "detection" in self.measured:
            tables |= {
                "detection": summarise(self.rates()),
                "hindsight": self.hindsight(),
                "roc": summarise(self.roc()),
            }
            tables |= {"bounds": self.bounds(), "replications": self.rates(), "differences": self.differences()}
        if "samples" in self.measured:
            tables["samples"] = self.measured["samples"]
        return self._with_fits(tables) if self.fits else tables

    def _with_fits(self, tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
        """An interval of a fitted market ends on one of its leg's days before departure."""
        parts, curves = (
            pl.concat(getattr(fit, name).select(pl.lit(market).alias("market"), pl.all()) for market, fit in self.fits)
            for name in ("parts", "curves")
        )
        days = curves.select("market", pl.col("interval").cast(pl.Int32), "days_before")
        dated = {
            name: tables[name].join(days, ["market", "interval"], "left", maintain_order="left")
            for name in ("detection", "differences")
            if name in tables
        }
        return tables | dated | {"fitted_parts": parts, "fitted_curves": curves}


def _with_gains(revenue: pl.DataFrame) -> pl.DataFrame:
    """Add each control's gain over the study's first, on the same requests."""
    same_requests = ("study", "market", "scenario", "replication")
    gain = pl.col("value") / pl.col("value").first().over(same_requests) - 1
    return pl.concat([revenue, revenue.filter(metric="revenue").with_columns(metric=pl.lit("gain"), value=gain)])
