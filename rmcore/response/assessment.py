"""The assessment of a night: each departure's verdict with its response, and what is known about each leg."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl
import pyarrow as pa

from rmcore.base.days import day_number
from rmcore.base.frames import Columns, frame_of
from rmcore.bookings.network import FailedLeg
from rmcore.forecast.figures import FIGURES, figures_of
from rmcore.forecast.network import NetworkForecast
from rmcore.response.clues import Clue, ClueReader
from rmcore.response.fares import FARES, Fares
from rmcore.response.prospects import PROSPECTS, WORKINGS, path_of, prospects_of
from rmcore.scoring.anova import WeekdayTest, compare_weekdays
from rmcore.scoring.departures import JUDGED, LINES, JudgedRoute
from rmcore.scoring.notices import Notice, notices_of
from rmcore.scoring.remarks import Kind, Remark
from rmcore.scoring.verdicts import Detections
from rmcore.screening.freshness import Freshness, freshness
from rmcore.screening.mask import SET_ASIDE

DEPARTURES = pl.Schema(JUDGED | PROSPECTS | FARES | WORKINGS)
CHARTS = pl.Schema(LINES | {"path": pl.List(pl.List(pl.Float64))})


@dataclass(frozen=True, eq=False)
class Assessment:
    departures: pl.DataFrame = field(default_factory=DEPARTURES.to_frame)
    """A row of `DEPARTURES` for each open departure."""
    charts: pl.DataFrame = field(default_factory=CHARTS.to_frame)
    """A row of `CHARTS` for each departure that is an alert, or near to one."""
    remarks: tuple[Remark, ...] = ()
    clues: tuple[Clue, ...] = ()
    notices: tuple[Notice, ...] = ()
    weekdays: tuple[WeekdayTest, ...] = ()
    freshness: tuple[Freshness, ...] = ()
    figures: pl.DataFrame = field(default_factory=FIGURES.to_frame)
    set_aside: pl.DataFrame = field(default_factory=SET_ASIDE.to_frame)
    """As of a night: what its outlook adds up, and its mask."""
    cells_set_aside: tuple[tuple[str, int], ...] = ()
    """How many, by their reason."""

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = [cls(), *parts]
        return cls(
            departures=_in_order(pl.concat(part.departures for part in listed)),
            charts=pl.concat([part.charts for part in listed], rechunk=True),
            remarks=tuple(each for part in listed for each in part.remarks),
            clues=tuple(each for part in listed for each in part.clues),
            notices=tuple(each for part in listed for each in part.notices),
            weekdays=tuple(each for part in listed for each in part.weekdays),
            freshness=tuple(each for part in listed for each in part.freshness),
            figures=pl.concat(part.figures for part in listed),
            set_aside=pl.concat(part.set_aside for part in listed),
            cells_set_aside=_summed(pair for part in listed for pair in part.cells_set_aside),
        )

    @property
    def failed_legs(self) -> list[FailedLeg]:
        return [notice.subject for notice in self.notices if isinstance(notice.subject, FailedLeg)]


def _summed(counts: Iterable[tuple[str, int]]) -> tuple[tuple[str, int], ...]:
    totals = Counter[str]()
    for name, count in counts:
        totals[name] += count
    return tuple(totals.most_common())


def _in_order(departures: pl.DataFrame) -> pl.DataFrame:
    """Batches mostly come in order, and sorting would copy a large network's departures."""
    leg, departure = pl.col("leg"), pl.col("departure")
    follows = (leg > leg.shift()) | ((leg == leg.shift()) & (departure > departure.shift()))
    return departures if departures.select(follows.all()).item() else departures.sort("leg", "departure")


def assess(forecast: NetworkForecast, detections: Detections, watch: float) -> Assessment:
    """Add its prospects to each verdict. As of a night, those with a p-value up to `watch` are also given advice."""
    columns: list[Columns] = []
    charts: list[tuple[object, ...]] = []
    remarks: list[Remark] = []
    clues: list[Clue] = []
    notices: list[Notice] = []
    weekdays: list[WeekdayTest | None] = []
    for judged in JudgedRoute.each_of(forecast, detections):
        route, fit = judged.forecast, judged.forecast.fit
        watched = judged.is_alert | ((judged.p_value <= watch) & (fit.panel.night is not None))
        fares = Fares(route)
        columns.append(judged.columns() | prospects_of(route) | fares.columns() | {"is_watched": watched})
        stalled = {(each.leg, each.departure) for each in judged.remarks if each.kind is Kind.STALL}
        clues += ClueReader(route, fares).clues(stalled)
        paths = (path_of(route, at) for at in np.flatnonzero(watched).tolist())
        charts += [(*lines, path) for lines, path in zip(judged.charts(watched), paths, strict=True)]
        remarks += judged.remarks
        for place, (leg, verdicts) in enumerate(zip(fit.panel.legs, judged.verdicts, strict=True)):
            notices += notices_of(fit, place, verdicts.fallbacks)
            weekdays.append(compare_weekdays(leg.curves, fit.opened_late[fit.panel.rows_of(place)]))
    legs = [leg for route in forecast.routes for leg in route.fit.panel.legs]
    of_a_night = [route for route in forecast.routes if route.fit.panel.night is not None]
    scored = Assessment(
        departures=frame_of(columns, DEPARTURES),
        charts=_chart_frame(charts),
        remarks=tuple(remarks),
        clues=tuple(clues),
        notices=tuple(notices),
        weekdays=tuple(filter(None, weekdays)),
        freshness=tuple(map(freshness, legs)),
        figures=frame_of([figures_of(route) for route in of_a_night], FIGURES),
        set_aside=frame_of([leg.listed() for route in of_a_night for leg in route.fit.panel.legs], SET_ASIDE),
        cells_set_aside=_summed(pair for leg in legs for pair in leg.counted()),
    )
    return Assessment.joined([scored, *map(_of_failed_leg, forecast.failed)])


def _chart_frame(rows: list[tuple[object, ...]]) -> pl.DataFrame:
    """Arrow reads nested lists many times faster than Polars."""
    columns = dict(zip(CHARTS, zip(*rows, strict=True), strict=False))
    return pl.DataFrame(pa.table(columns)).cast(CHARTS) if rows else CHARTS.to_frame()


def _of_failed_leg(failed: FailedLeg) -> Assessment:
    days = failed.open_departures
    rows = pl.DataFrame([{"leg": failed.leg, "departure": day, "is_alert": False} for day in days], DEPARTURES)
    remarks = tuple(Remark(failed.leg, day_number(day), Kind.LEG_FAILED) for day in days)
    return Assessment(rows, remarks=remarks, notices=(Notice(failed.leg, failed),))
