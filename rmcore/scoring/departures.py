"""The judged departures of one route: the detector's verdicts, beside the forecast's figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import day_date
from rmcore.base.frames import Columns
from rmcore.forecast.network import NetworkForecast
from rmcore.forecast.result import RouteForecast
from rmcore.scoring.notices import recent_shocks
from rmcore.scoring.remarks import Kind, Remark
from rmcore.scoring.verdicts import Detections, Verdicts

JUDGED = pl.Schema(
    {
        "leg": pl.String,
        "departure": pl.Date,
        "days_before": pl.Int64,
        "observed": pl.Float64,
        "expected": pl.Float64,
        "score": pl.Float64,
        "p_value": pl.Float64,
        "is_alert": pl.Boolean,
        "direction": pl.String,
        "expected_low": pl.Float64,
        "expected_high": pl.Float64,
        "shock_on": pl.Date,
    }
)
LINES = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "days": pl.List(pl.Int32)}
    | {name: pl.List(pl.Float32) for name in ("curve", "middle", "low", "high")}
)

_CHART_POINTS, _RECENT_POINTS = 120, 29


@dataclass(frozen=True, eq=False)
class JudgedRoute:
    """Each array has an entry for each of the forecast's rows."""

    forecast: RouteForecast
    verdicts: Sequence[Verdicts]
    """Of each leg."""
    score: FloatArray
    p_value: FloatArray
    is_alert: BoolArray
    is_high: BoolArray
    shock_on: FloatArray
    """The day on which its whole leg jumped, or NaN."""
    remarks: list[Remark]

    @classmethod
    def each_of(cls, forecast: NetworkForecast, detections: Detections) -> Iterator[Self]:
        first = 0
        for route in forecast.routes:
            yield cls._of(route, detections.samples[first : (first := first + len(route.fit.panel.legs))])

    @classmethod
    def _of(cls, route: RouteForecast, verdicts: Sequence[Verdicts]) -> Self:
        panel, rows = route.fit.panel, route.rows
        score, p_value, shock_on = np.full((3, len(rows)), np.nan)
        is_alert, is_high = np.zeros((2, len(rows)), dtype=bool)
        judged = cls(route, verdicts, score, p_value, is_alert, is_high, shock_on, [])
        for row in rows[panel.latest[rows] < 0]:
            why = Kind.NOT_IN_THE_DATA if panel.row_in_leg[row] < 0 else Kind.NO_USABLE_COUNT
            judged.remarks.append(Remark(panel.names[row], int(panel.departures[row]), why))
        for place, own in enumerate(verdicts):
            at = np.flatnonzero((panel.leg[rows] == place) & (panel.latest[rows] >= 0))
            score[at], p_value[at], is_alert[at], is_high[at] = own.score, own.p_value, own.is_alert, own.is_high
            judged.remarks.extend(own.remarks)
            for shock in recent_shocks(panel.legs[place]):
                shock_on[at[np.isin(panel.row_in_leg[rows[at]], shock.rows)]] = shock.day
        return judged

    def columns(self) -> Columns:
        """Return a row of `JUDGED` for each departure, at its latest count."""
        route, panel = self.forecast, self.forecast.fit.panel
        expected, low, high = route.lines[:, np.arange(len(route.rows)), route.latest]
        direction = np.where(self.is_high, "high", "low").astype(object)
        return {
            "leg": panel.names[route.rows],
            "departure": panel.departures[route.rows],
            "days_before": panel.days[route.latest],
            "observed": route.observed,
            "expected": expected,
            "score": self.score,
            "p_value": self.p_value,
            "is_alert": self.is_alert,
            "direction": np.where(np.isnan(self.score), np.array(None), direction),
            "expected_low": low,
            "expected_high": high,
            "shock_on": self.shock_on,
        }

    def charts(self, wanted: BoolArray) -> Iterator[tuple[object, ...]]:
        """Yield a row of `LINES` for each wanted departure. A daily curve is thinned far from departure."""
        route, panel = self.forecast, self.forecast.fit.panel
        is_kept = np.zeros(len(panel.days), bool)
        is_kept[len(is_kept) - _thinned(len(is_kept))] = is_kept[panel.checkpoints] = True
        for at, row, latest in zip(np.flatnonzero(wanted), route.rows[wanted], route.latest[wanted], strict=True):
            shown = is_kept.copy()
            shown[max(latest + 1 - _RECENT_POINTS, 0) : latest + 1] = True
            lines = (panel.days, panel.counts[row], *route.lines[:, at])
            yield panel.names[row], day_date(panel.departures[row]), *(line[shown].tolist() for line in lines)


@cache
def _thinned(count: int) -> IntArray:
    return np.unique(np.geomspace(1, count, _CHART_POINTS).round().astype(int))
