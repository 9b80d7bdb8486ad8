"""The assessment of a night: each departure's verdict with its response, and what is known about each leg."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import polars as pl
import pyarrow as pa

from rmcore.base.days import day_date, day_number
from rmcore.base.frames import Columns, frame_of
from rmcore.bookings.network import FailedLeg
from rmcore.response.projection.projecting import project
from rmcore.response.prospects import PROSPECTS, WORKINGS, LegProspects
from rmcore.scoring.anova import WeekdayTest, compare_weekdays
from rmcore.scoring.departures import JUDGED, LINES, JudgedLeg
from rmcore.scoring.findings import Finding, Kind
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.last_year import same_events_by_leg
from rmcore.scoring.notices import Notice, notices_of
from rmcore.scoring.verdicts import Detections
from rmcore.screening.freshness import Freshness, freshness
from rmcore.sources.calendar import Calendar

DEPARTURES = pl.Schema(JUDGED | PROSPECTS | WORKINGS)
CHARTS = pl.Schema(LINES | {"path": pl.List(pl.List(pl.Float64))})


@dataclass(frozen=True, eq=False)
class Assessment:
    departures: pl.DataFrame = field(default_factory=DEPARTURES.to_frame)
    """A row of `DEPARTURES` for each open departure."""
    charts: pl.DataFrame = field(default_factory=CHARTS.to_frame)
    """A row of `CHARTS` for each departure that is an alert, or near to one."""
    findings: tuple[Finding, ...] = ()
    notices: tuple[Notice, ...] = ()
    weekdays: tuple[WeekdayTest, ...] = ()
    freshness: tuple[Freshness, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = [cls(), *parts]
        return cls(
            departures=_in_order(pl.concat(part.departures for part in listed)),
            charts=pl.concat([part.charts for part in listed], rechunk=True),
            findings=tuple(each for part in listed for each in part.findings),
            notices=tuple(each for part in listed for each in part.notices),
            weekdays=tuple(each for part in listed for each in part.weekdays),
            freshness=tuple(each for part in listed for each in part.freshness),
        )

    @property
    def failed_legs(self) -> list[FailedLeg]:
        return [notice.subject for notice in self.notices if isinstance(notice.subject, FailedLeg)]


def _in_order(departures: pl.DataFrame) -> pl.DataFrame:
    """Batches mostly come in order, and sorting would copy a large network's departures."""
    leg, departure = pl.col("leg"), pl.col("departure")
    follows = (leg > leg.shift()) | ((leg == leg.shift()) & (departure > departure.shift()))
    return departures if departures.select(follows.all()).item() else departures.sort("leg", "departure")


def assess(
    network: HomogenisedNetwork, detections: Detections, watch: float, calendar: Calendar | None = None
) -> Assessment:
    """Add its prospects to each verdict. As of a night, those with a p-value up to `watch` are also given advice."""
    lenders = [leg.curves for leg in network.legs]
    same_events = same_events_by_leg(lenders, calendar)
    columns: list[Columns] = []
    charts: list[tuple[object, ...]] = []
    findings: list[Finding] = []
    notices: list[Notice] = []
    without_counts = []
    for leg, verdicts in zip(network.legs, detections.samples, strict=True):
        judged = JudgedLeg.of(leg, verdicts)
        curves = judged.curves
        watched = judged.is_alert | ((judged.p_value <= watch) & (curves.night is not None))
        projection = project(curves, judged.rows, leg.shortened, lambda: lenders, same_events[curves.leg])
        prospects = LegProspects.of(judged, projection)
        columns.append(judged.columns() | prospects.columns() | {"is_watched": watched})
        paths = map(prospects.path, np.flatnonzero(watched).tolist())
        charts += [(*lines, path) for lines, path in zip(judged.charts(watched), paths, strict=True)]
        findings += judged.findings
        notices += notices_of(leg, verdicts.fallbacks)
        if len(judged.rows) < np.count_nonzero(curves.is_open):
            days = np.setdiff1d(curves.departures[curves.is_open], curves.departures[judged.rows])
            without_counts.append(_not_scored(curves.leg, [day_date(day) for day in days], Kind.NO_USABLE_COUNT))
    scored = Assessment(
        departures=frame_of(columns, DEPARTURES),
        charts=_chart_frame(charts),
        findings=tuple(findings),
        notices=tuple(notices),
        weekdays=tuple(filter(None, (compare_weekdays(leg.screening.usable, leg.shortened) for leg in network.legs))),
        freshness=tuple(freshness(leg.screening.usable) for leg in network.legs),
    )
    return Assessment.joined([scored, *without_counts, *map(_of_failed_leg, network.failed)])


def _chart_frame(rows: list[tuple[object, ...]]) -> pl.DataFrame:
    """Arrow reads nested lists many times faster than Polars."""
    columns = dict(zip(CHARTS, zip(*rows, strict=True), strict=False))
    return pl.DataFrame(pa.table(columns)).cast(CHARTS) if rows else CHARTS.to_frame()


def _of_failed_leg(failed: FailedLeg) -> Assessment:
    unscored = _not_scored(failed.leg, list(failed.open_departures), Kind.LEG_FAILED)
    return Assessment(unscored.departures, findings=unscored.findings, notices=(Notice(failed.leg, failed),))


def _not_scored(leg: str, departures: list[date], why: Kind) -> Assessment:
    rows = pl.DataFrame([{"leg": leg, "departure": day, "is_alert": False} for day in departures], DEPARTURES)
    return Assessment(rows, findings=tuple(Finding(leg, day_number(day), why) for day in departures))
