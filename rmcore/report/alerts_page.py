"""The analyst's page, and the two tables that go with it."""

import calendar
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from rmcore.alerts.together import moved_together
from rmcore.report.findings import Findings
from rmcore.report.output import as_csv, as_parquet
from rmcore.report.pages import render

# The page must open quickly with thousands of legs. The CSV and Parquet files are never cut.
_MOST_ALERTS = 1000
_MOST_LINES = 200
_MOST_MONTHS = 60
_MOST_GROUPS = 12


@dataclass(frozen=True)
class Day:
    date: date
    scored: int
    high: int
    low: int


def report_files(findings: Findings, *, with_limits: bool = False) -> dict[str, bytes]:
    """limits.csv is written where the data has fare classes, or `with_limits`, so that no old proposal stays."""
    rounded = findings.alerts.with_columns(
        pl.col(pl.Float64).exclude("p_value", "score").round(2), pl.col("p_value", "score").round_sig_figs(4)
    )
    limits = findings.proposals.drop_nulls("proposed_limit").drop("verdict")
    return ({"limits.csv": as_csv(limits, "utf-8")} if with_limits or len(findings.proposals) else {}) | {
        "alerts.csv": as_csv(rounded),
        "scores.parquet": as_parquet(findings.scores.departures),
        "report.html": _page(findings),
    }


def _page(findings: Findings) -> bytes:
    shown = findings.alerts.head(_MOST_ALERTS)
    unscored = (
        findings.unscored.with_columns(pl.col("reason").str.strip_prefix("not scored: "))
        .group_by("leg", pl.col("reason").str.replace_all(r"\d+", "").alias("kind"), maintain_order=True)
        .agg(pl.col("reason").first(), count=pl.len(), first=pl.col("departure").min(), last=pl.col("departure").max())
    )
    weekdays = findings.scores.weekdays
    return render(
        "alerts.html",
        findings=findings,
        alerts=shown.to_dicts(),
        charts=_charts(shown, findings.scores.charts),
        proposals=findings.proposals.rows_by_key(["leg", "departure"], named=True),
        legs=sorted(set(shown["leg"])),
        months=_months(findings.scores.departures, findings.alerts),
        notices=findings.notices.to_dicts(),
        together=moved_together(findings.alerts, findings.scores.departures).head(_MOST_GROUPS).to_dicts(),
        resolved=[] if findings.lives is None else findings.lives.filter(state="resolved").to_dicts(),
        unscored=unscored.to_dicts(),
        weekdays=[(leg, _rounded(p_values, 3)) for leg, p_values in weekdays.head(_MOST_LINES).rows()],
        more_weekdays=len(weekdays) > _MOST_LINES,
        most_lines=_MOST_LINES,
    )


def _rounded(values: list[float], digits: int) -> list[float | None]:
    return [None if np.isnan(value) else round(value, digits) for value in values]


def _charts(alerts: pl.DataFrame, charts: pl.DataFrame) -> list[dict[str, Any] | None]:
    final = pl.when(pl.col("days_before") > 0).then(
        pl.concat_list(pl.col("projected", "projected_low", "projected_high").round(1))
    )
    lines = alerts.select("leg", "departure", "capacity", final=final).join(
        charts, ["leg", "departure"], "left", maintain_order="left"
    )
    return [
        {"days": row["days"], "final": row["final"], "capacity": row["capacity"]}
        | {name: _rounded(row[name], 1) for name in ("curve", "middle", "low", "high")}
        if row["days"]
        else None
        for row in lines.iter_rows(named=True)
    ]


def _months(departures: pl.DataFrame, alerts: pl.DataFrame) -> list[tuple[date, list[Day]]]:
    """Return each month that has departures, with all its days."""
    flagged = alerts.group_by("departure").agg(**{side: pl.col("direction").eq(side).sum() for side in ("high", "low")})
    counts = (
        departures.group_by("departure").agg(pl.col("score").count()).join(flagged, "departure", "left").fill_null(0)
    )
    days = {row[0]: Day(*row) for row in counts.rows()}
    months = []
    for first in sorted({day.replace(day=1) for day in days})[-_MOST_MONTHS:]:
        dates = (first.replace(day=day + 1) for day in range(calendar.monthrange(first.year, first.month)[1]))
        months.append((first, [days.get(day, Day(day, 0, 0, 0)) for day in dates]))
    return months
