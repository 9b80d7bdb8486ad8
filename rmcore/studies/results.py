"""The tidy tables of one or more studies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import polars as pl

from rmcore.evaluation.bound import upper_bound
from rmcore.evaluation.summary import averaged_over, summarise
from rmcore.studies.study import Entry, Study, label

Topic = Literal["detection", "extrapolation", "revenue", "limits"]
BOUND = "upper bound"


@dataclass(frozen=True)
class Place:
    """Where in the grid a measurement belongs."""

    topic: Topic
    labels: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, topic: Topic, study: Study, **entries: Entry | str) -> Self:
        named = {kind: entry if isinstance(entry, str) else label(entry) for kind, entry in entries.items()}
        return cls(topic, (("study", study.name), *named.items()))


@dataclass(frozen=True, eq=False)
class Results:
    studies: Sequence[Study]
    measured: dict[Topic, pl.DataFrame]
    """Each replication's values. A topic that no study measured is missing."""

    @classmethod
    def of(cls, studies: Sequence[Study], parts: Iterable[tuple[Place, pl.DataFrame]]) -> Self:
        topics: dict[Topic, list[pl.DataFrame]] = {}
        for place, frame in parts:
            labels = [pl.lit(text).alias(kind) for kind, text in place.labels]
            topics.setdefault(place.topic, []).append(frame.select(*labels, pl.all()))
        measured = {topic: pl.concat(frames) for topic, frames in topics.items()}
        return cls(studies, measured | {"revenue": _with_gains(measured["revenue"])})

    def rates(self, **where: object) -> pl.DataFrame:
        return self.measured["detection"].filter(pl.col("metric") != "roc", **where).drop("fpr")

    def roc(self, **where: object) -> pl.DataFrame:
        return self.measured["detection"].filter(metric="roc", **where)

    def hindsight(self, **where: object) -> pl.DataFrame:
        """Return the rates at departure, and the paper's measure of hindsight: BCR averaged over the looks."""
        rates = self.rates(**where)
        at_departure = rates.filter(pl.col("interval") == pl.col("interval").max().over("study", "market"))
        overall = averaged_over(rates.filter(metric="bcr"), "interval").with_columns(metric=pl.lit("mean_bcr"))
        return summarise(pl.concat([at_departure.drop("interval"), overall]))

    def bounds(self) -> pl.DataFrame:
        rows = [
            (study.name, label(market), label(scenario), interval, value)
            for study in self.studies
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

    def tables(self) -> dict[str, pl.DataFrame]:
        tables = {"limits": self.measured["limits"], "revenue": summarise(self.measured["revenue"])}
        if "extrapolation" in self.measured:
            tables["extrapolation"] = summarise(self.measured["extrapolation"])
        if "detection" in self.measured:
            tables |= {
                "detection": summarise(self.rates()),
                "hindsight": self.hindsight(),
                "roc": summarise(self.roc()),
            }
            tables |= {"bounds": self.bounds(), "replications": self.rates()}
        return tables


def _with_gains(revenue: pl.DataFrame) -> pl.DataFrame:
    """Add each control's gain over the study's first, on the same requests."""
    same_requests = ("study", "market", "scenario", "replication")
    gain = pl.col("value") / pl.col("value").first().over(same_requests) - 1
    return pl.concat([revenue, revenue.filter(metric="revenue").with_columns(metric=pl.lit("gain"), value=gain)])
