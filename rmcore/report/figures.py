"""The parts of a study's page: sections of tables and line charts."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from rmcore.evaluation.summary import paired_differences, summarise
from rmcore.report.numbers import number
from rmcore.report.pages import render
from rmcore.studies.results import BOUND

_ROWS_IN_VIEW = 14
METRICS = {
    "bcr": "Balanced classification rate",
    "tpr": "True positive rate",
    "fpr": "False positive rate",
    "lr_plus": "Positive likelihood ratio",
    "auc": "Area under the ROC curve",
    "caught_at_5_percent": "Caught at 5% false alarms",
    "flagged": "Share flagged",
    "revenue_gain": "Revenue gained on outliers",
    "rmse": "RMSE of the extrapolation",
    "final_variance": "Variance of the final forecast",
}


@dataclass(frozen=True, eq=False)
class Table:
    """Cells are text. True and False say whether a figure agrees with the published one."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | bool]]

    @property
    def verdicts(self) -> list[bool]:
        return [cell for row in self.rows for cell in row if isinstance(cell, bool)]


@dataclass(frozen=True, eq=False)
class Chart:
    """`points` has `line`, `x` and `mean`, and may have `low` and `high`."""

    title: str
    x: str
    y: str
    points: pl.DataFrame
    backwards: bool = False
    marks_zero: bool = False
    is_for_paper: bool = True
    """It is also written as a figure."""

    def for_plotly(self) -> dict[str, Any]:
        rounded = self.points.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(4)).sort(
            "x", maintain_order=True
        )
        lines = [
            # Plotly reads names as markup.
            {"name": html.escape(name, quote=False), "bound": name.startswith(BOUND)}
            | rounded.filter(line=name).select(pl.col("^(x|mean|low|high)$")).to_dict(as_series=False)
            for name in self.points["line"].unique(maintain_order=True)
        ]
        y = html.escape(self.y, quote=False).replace("\n", "<br>")
        return {"x": self.x, "y": y, "backwards": self.backwards, "zero": self.marks_zero, "lines": lines}


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()

    @property
    def verdicts(self) -> list[bool]:
        return [verdict for table in self.tables for verdict in table.verdicts]


def lines_of(measured: pl.DataFrame, line: str, x: str, *, are_differences: bool = False) -> pl.DataFrame:
    """Average each replication over whatever else varies, and return the points of a chart."""
    each = measured.group_by(line, x, "metric", "replication", maintain_order=True).agg(pl.col("value").mean())
    return summarise(each, are_differences=are_differences).select(
        pl.col(line).alias("line"), pl.col(x).cast(pl.Float64).alias("x"), "mean", "low", "high"
    )


def over_horizon(
    title: str, measured: pl.DataFrame, metric: str, line: str = "detector", bounds: pl.DataFrame | None = None
) -> Chart:
    points = lines_of(measured.filter(metric=metric), line, "interval")
    if bounds is not None and metric == "bcr":
        bound = bounds.group_by(x=pl.col("interval").cast(pl.Float64)).agg(mean=pl.col("bcr").mean())
        points = pl.concat([points, bound.with_columns(line=pl.lit(BOUND))], how="diagonal")
    return Chart(title, "Intervals seen", METRICS[metric], points)


def differences_over_horizon(rates: pl.DataFrame, metric: str, against: str) -> Chart:
    pairs = paired_differences(rates.filter(metric=metric), "detector").filter(against=against)
    points = lines_of(pairs, "detector", "interval", are_differences=True)
    y = f"{METRICS[metric]},\nless that of {against}"
    return Chart(f"Paired differences from {against}", "Intervals seen", y, points, marks_zero=True)


def roc_charts(roc: pl.DataFrame) -> list[Chart]:
    return [
        Chart(
            f"ROC after {seen} intervals",
            METRICS["fpr"],
            METRICS["tpr"],
            lines_of(roc.filter(interval=seen), "detector", "fpr"),
        )
        for seen in roc["interval"].unique().sort()
    ]


def with_interval(row: dict[str, Any], digits: int = 2, scale: float = 1.0) -> str:
    """
    >>> with_interval({"mean": 0.654, "low": 0.627, "high": 0.681})
    '0.65 ± 0.03'
    """
    mean = number(scale * row["mean"], digits)
    if row["high"] is None:
        return mean
    return f"{mean} ± {number(scale * max(row['high'] - row['mean'], row['mean'] - row['low']), digits)}"


def study_page(title: str, introduction: str, sections: Sequence[Section]) -> bytes:
    charts = [chart.for_plotly() for section in sections for chart in section.charts]
    return render(
        "study.html",
        title=title,
        introduction=introduction,
        sections=sections,
        charts=charts,
        rows_in_view=_ROWS_IN_VIEW,
    )
