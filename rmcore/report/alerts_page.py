"""The analyst's page, and the tables that go with it."""

import calendar
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from rmcore.base.days import day_date, day_number
from rmcore.findings.common_moves import moved_together
from rmcore.findings.shortlist import keyed
from rmcore.report.briefing import Briefing
from rmcore.report.incident_cards import incident_cards
from rmcore.report.notices import grouped_notices
from rmcore.report.output import as_csv, as_parquet
from rmcore.report.pages import render
from rmcore.report.reasons import remark_words
from rmcore.report.suggestions import no_limits, sell_up_words
from rmcore.response.outlook import Outlook, period_of
from rmcore.scoring.remarks import NOT_SCORED, Kind, Remark

# The page must open quickly with thousands of legs. The CSV and Parquet files are never cut.
_MOST_ALERTS = 1000
_MOST_LINES = 200
_MOST_MONTHS = 60
_MOST_GROUPS = 12
_MOST_PARTS = 30


@dataclass(frozen=True)
class DateSummary:
    date: date
    scored: int
    high: int
    low: int


@dataclass(frozen=True)
class Unscored:
    leg: str
    count: int
    first: date
    last: date
    reason: str


def report_files(briefing: Briefing, *, with_limits: bool = False) -> dict[str, bytes]:
    """limits.csv is written where the data has fare classes, or `with_limits`, so that no old proposal stays."""
    proposals = briefing.proposals
    rounded = briefing.alerts.with_columns(
        pl.col(pl.Float64).exclude("p_value", "score").round(2), pl.col("p_value", "score").round_sig_figs(4)
    )
    incidents = briefing.incidents.with_columns(
        pl.col(pl.Float64).exclude("by_chance").round(2),
        pl.col("by_chance").round_sig_figs(3),
        pl.col("legs").list.join("; "),
    )
    files = {
        "incidents.csv": as_csv(incidents),
        "alerts.csv": as_csv(rounded),
        "scores.parquet": as_parquet(briefing.scores),
        "report.html": _page(briefing),
    }
    if with_limits or len(proposals.limits) or proposals.declined:
        files["limits.csv"] = as_csv(proposals.limits, "utf-8")
    return files


def _page(briefing: Briefing) -> bytes:
    shortlist, proposals = briefing.shortlist, briefing.proposals
    stored = shortlist.stored_alerts
    assessment, shown = shortlist.assessment, briefing.alerts.head(_MOST_ALERTS)
    return render(
        "alerts.html",
        briefing.vocabulary,
        currency=briefing.currency,
        outlook=_outlook(briefing.outlook),
        briefing=briefing,
        cards=(cards := incident_cards(briefing)),
        without_card=briefing.incidents[len(cards) :].to_dicts(),
        listed=set(briefing.incidents["id" if "id" in briefing.incidents.columns else "rank"]),
        scoring=shortlist.scoring,
        alerts=shown.to_dicts(),
        charts=_charts(shown, assessment.charts, assessment.remarks),
        limits=proposals.limits.rows_by_key(["leg", "departure"], named=True),
        declined={(each.alert.leg, each.alert.departure): no_limits(each.obstacle) for each in proposals.declined},
        sell_ups={each.leg: sell_up_words(each) for each in proposals.sell_ups},
        legs=sorted(set(shown["leg"])),
        months=_months(assessment.departures, shortlist.alerts),
        notices=grouped_notices(assessment.notices),
        together=moved_together(shortlist.alerts, assessment.departures).head(_MOST_GROUPS).to_dicts(),
        resolved=[] if stored is None else keyed(stored.filter(state="resolved")).to_dicts(),
        unscored=_unscored(assessment.remarks),
        weekdays=[(test.leg, _rounded(test.p_values, 3)) for test in assessment.weekdays[:_MOST_LINES]],
        more_weekdays=len(assessment.weekdays) > _MOST_LINES,
        most_lines=_MOST_LINES,
    )


def _outlook(outlook: Outlook) -> dict[str, Any] | None:
    """Return the network's months, and the groups of the first. With one group, its legs stand in."""
    if outlook.night is None or (months := outlook.table(["month"])).is_empty():
        return None
    split = "group" if outlook.members["group"].n_unique() > 1 else "leg"
    parts = outlook.table([split, "month"], days=period_of(months["month"][0], "month"))
    largest = parts.sort("on_the_books", descending=True, nulls_last=True).head(_MOST_PARTS).sort(split)
    return {
        "months": months.to_dicts(),
        "split": split,
        "parts": largest.to_dicts() if len(parts) > 1 else [],
        "all_parts": len(parts),
        "has_prices": outlook.has_prices,
    }


def _unscored(remarks: Iterable[Remark]) -> list[Unscored]:
    """Group the departures that were not scored, by their leg and the cause."""
    groups: defaultdict[tuple[str, Kind], list[Remark]] = defaultdict(list)
    for remark in sorted(remarks, key=lambda remark: (remark.leg, remark.departure)):
        if remark.kind in NOT_SCORED:
            groups[remark.leg, remark.kind].append(remark)
    return [
        Unscored(leg, len(own), day_date(own[0].departure), day_date(own[-1].departure), remark_words(own[0]))
        for (leg, _), own in groups.items()
    ]


def _rounded(values: Iterable[float], digits: int) -> list[float | None]:
    return [None if math.isnan(value) else round(value, digits) for value in values]


def _charts(alerts: pl.DataFrame, charts: pl.DataFrame, remarks: Iterable[Remark]) -> list[dict[str, Any] | None]:
    final = pl.when(pl.col("days_before") > 0).then(
        pl.concat_list(pl.col("projected", "projected_low", "projected_high").round(1))
    )
    lines = alerts.select("leg", "departure", "capacity", final=final).join(
        charts, ["leg", "departure"], "left", maintain_order="left"
    )
    periods = _periods_of_pickup(remarks)
    return [
        {"days": row["days"], "final": row["final"], "capacity": row["capacity"], "path": row["path"]}
        | {"pickup": periods.get((row["leg"], day_number(row["departure"])))}
        | {name: _rounded(row[name], 1) for name in ("curve", "middle", "low", "high")}
        if row["days"]
        else None
        for row in lines.iter_rows(named=True)
    ]


def _periods_of_pickup(remarks: Iterable[Remark]) -> dict[tuple[str, int], dict[str, int]]:
    """Return the period that the reason first names a pickup for: its `length`, or its `start` and `end`."""
    periods: dict[tuple[str, int], dict[str, int]] = {}
    for each in remarks:
        period = {
            Kind.RECENT_PICKUP: {"length": each.days},
            Kind.STALL: {"start": each.days},
            Kind.EARLIER_PICKUP: {"start": each.count, "end": each.days},
        }.get(each.kind)
        if period:
            periods.setdefault((each.leg, each.departure), period)
    return periods


def _months(departures: pl.DataFrame, alerts: pl.DataFrame) -> list[tuple[date, list[DateSummary]]]:
    """Return each month that has departures, with all its days."""
    flagged = alerts.group_by("departure").agg(**{side: pl.col("direction").eq(side).sum() for side in ("high", "low")})
    counts = (
        departures.group_by("departure").agg(pl.col("score").count()).join(flagged, "departure", "left").fill_null(0)
    )
    days = {row[0]: DateSummary(*row) for row in counts.rows()}
    months = []
    for first in sorted({day.replace(day=1) for day in days})[-_MOST_MONTHS:]:
        dates = (first.replace(day=day + 1) for day in range(calendar.monthrange(first.year, first.month)[1]))
        months.append((first, [days.get(day, DateSummary(day, 0, 0, 0)) for day in dates]))
    return months
