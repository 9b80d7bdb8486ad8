"""What a departure's pace means, what is at stake, and what to do: from totals alone."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import day_date
from rmcore.base.robust import quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.response.projection import Projection
from rmcore.scoring.departures import JudgedLeg
from rmcore.scoring.findings import Kind

_FIGURES = (
    "demand_ratio",
    "projected",
    "projected_low",
    "projected_high",
    "units_at_stake",
    "revenue_at_stake",
    "capacity",
)
RESPONSES = pl.Schema(dict.fromkeys(_FIGURES, pl.Float64()) | {"sell_out_on": pl.Date(), "action": pl.String()})
_SMALL_CHANGE = 0.05


class Action(StrEnum):
    INVESTIGATE_LEG = auto()
    CLEAN_HISTORY = auto()
    ADD_CAPACITY = auto()
    CHECK_ON_SALE = auto()
    LOOK_FOR_CAUSE = auto()
    LOWER_FORECAST = auto()
    RAISE_FORECAST = auto()
    RAISE_AND_CLOSE = auto()
    """It is likely to sell out."""
    RAISE_WITH_ROOM = auto()
    """It is unlikely to sell out."""
    WAIT = auto()


@dataclass(frozen=True)
class _Situation:
    """What the choice of an action rests on. Unknown numbers are NaN, and so compare as false."""

    is_shock: bool
    has_ended: bool
    has_stalled: bool
    is_high: bool
    observed: float
    capacity: float
    units_at_stake: float
    demand_ratio: float
    projected_high: float
    sells_out: bool

    def action(self) -> Action:
        if self.is_shock:
            return Action.INVESTIGATE_LEG
        if self.has_ended:
            return Action.CLEAN_HISTORY
        if self.observed >= self.capacity > 0:
            return Action.ADD_CAPACITY
        if self.has_stalled:
            return Action.CHECK_ON_SALE
        if not self._volume_differs():
            return Action.LOOK_FOR_CAUSE
        if not self.is_high:
            return Action.LOWER_FORECAST
        if self.sells_out:
            return Action.RAISE_AND_CLOSE
        has_room = self.capacity > 0 and not self.projected_high >= self.capacity
        return Action.RAISE_WITH_ROOM if has_room else Action.RAISE_FORECAST

    def _volume_differs(self) -> bool:
        agrees = (self.units_at_stake > 0) == self.is_high
        return agrees and abs(self.units_at_stake) >= 1 and not abs(self.demand_ratio - 1) < _SMALL_CHANGE


class Sales(NamedTuple):
    """At departure. The demand may be more than can be sold."""

    demand: FloatArray
    final: FloatArray
    low: FloatArray
    high: FloatArray


def projected_sales(
    curves: LegCurves, rows: IntArray, projection: Projection, normal: FloatArray, lead: FloatArray
) -> Sales:
    """`normal` is the expected final count, and `lead` what is on the books above the expected; NaN if not scored."""
    # Without finished departures to learn from, the present lead is simply kept, and no interval is given.
    demand = np.where(np.isnan(projection.final), np.maximum(normal + lead, 0), projection.final)
    capacity, observed = curves.capacity[rows], curves.values[rows, curves.latest[rows]]
    room = np.fmax(capacity, np.where(np.isnan(capacity), np.inf, observed))
    lines = (demand, projection.low, projection.high)
    return Sales(demand, *(np.where(np.isnan(lead), np.nan, np.minimum(line, room)) for line in lines))


def with_responses(judged: JudgedLeg, projection: Projection, wanted: BoolArray) -> pl.DataFrame:
    """Return the judged departures with `RESPONSES`: figures for every scored one, and an action for the wanted."""
    curves, rows, departures = judged.curves, judged.rows, judged.table()
    observed, expected = (departures[name].to_numpy() for name in ("observed", "expected"))
    capacity, unscored = curves.capacity[rows], np.isnan(expected)
    normal = np.where(unscored, np.nan, judged.band.middle[:, -1])
    demand, final, low, high = projected_sales(curves, rows, projection, normal, observed - expected)
    ratio, units = demand / np.where(normal >= 1, normal, np.nan), demand - normal
    sell_out_on = _sell_out_dates(curves, rows, demand)
    has_ended = (curves.latest[rows] == len(curves.days) - 1) & (curves.days[-1] <= 1)
    stalled = {finding.departure for finding in judged.findings if finding.kind is Kind.STALL}

    def action(at: int) -> str:
        situation = _Situation(
            is_shock=judged.shock_on[at] is not None,
            has_ended=has_ended[at],
            has_stalled=curves.departures[rows[at]] in stalled,
            is_high=judged.is_high[at],
            observed=observed[at],
            capacity=capacity[at],
            units_at_stake=units[at],
            demand_ratio=ratio[at],
            projected_high=high[at],
            sells_out=sell_out_on[at] is not None,
        )
        return situation.action().value

    figures = (ratio, final, low, high, units, units * curves.price[rows], capacity)
    return departures.with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in zip(_FIGURES, figures, strict=True)),
        sell_out_on=pl.Series(sell_out_on, dtype=pl.Date),
        action=pl.Series([action(at) if wanted[at] else None for at in range(len(rows))], dtype=pl.String),
    )


def _sell_out_dates(curves: LegCurves, targets: IntArray, demand: FloatArray) -> list[date | None]:
    """Spread the pickup still to come like the leg's usual curve, and find where it meets the capacity."""
    dates: list[date | None] = [None] * len(targets)
    selling_out = np.flatnonzero((demand >= curves.capacity[targets]) & (curves.capacity[targets] > 0))
    usual = (
        np.maximum.accumulate(quantiles(curves.filled, 0.5)[0]) - 1e-6 * curves.days
        if len(selling_out)
        else np.zeros(0)
    )
    for at in selling_out:
        row, stop = targets[at], curves.latest[targets[at]]
        now, capacity = curves.values[row, stop], curves.capacity[row]
        if now >= capacity:
            before = curves.days[np.argmax(curves.values[row] >= capacity)]
        else:
            needed = usual[stop] + (usual[-1] - usual[stop]) * (capacity - now) / (demand[at] - now)
            before = np.interp(needed, usual[stop:], curves.days[stop:])
        dates[at] = day_date(curves.departures[row] - int(before))
    return dates
