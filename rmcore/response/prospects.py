"""Where each departure is heading: its demand, what can be sold of that, and by which path."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.frames import Columns
from rmcore.response.projection.projecting import Projection
from rmcore.scoring.departures import JudgedLeg

_FIGURES = ("demand_ratio", "projected", "projected_low", "projected_high", "units_at_stake", "revenue_at_stake")
PROSPECTS = pl.Schema(
    dict.fromkeys((*_FIGURES, "capacity"), pl.Float64()) | {"sell_out_on": pl.Date(), "projected_demand": pl.Float64()}
)
WORKINGS = pl.Schema(
    dict.fromkeys(("demand_low", "demand_high", "normal", "usual_rest", "price"), pl.Float64())
    | {"today": pl.Date(), "tenth_sold_on": pl.Date(), "is_watched": pl.Boolean()}
)
"""What the advice needs besides. Users do not get these columns."""

_TENTH = 0.1


class Range(NamedTuple):
    low: float
    middle: float
    high: float

    def times(self, factor: float) -> "Range":
        return Range(*(factor * each for each in self))


@dataclass(frozen=True)
class Prospect:
    """One departure's row of `PROSPECTS` and `WORKINGS`."""

    today: date
    departure: date
    days_before: int
    observed: float
    demand: Range
    """What it would end with if there were no capacity."""
    normal: float
    """What a regular departure sells."""
    usual_rest: float
    capacity: float | None
    price: float | None
    sell_out_on: date | None
    tenth_sold_on: date

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self | None:
        if (demand := row["projected_demand"]) is None:
            return None
        low, high = (demand if row[end] is None else row[end] for end in ("demand_low", "demand_high"))
        own = {name: row[name] for name in cls.__dataclass_fields__ if name != "demand"}
        return cls(**own, demand=Range(low, demand, high))

    @property
    def sales(self) -> Range:
        return self.demand if self.capacity is None else Range(*(min(each, self.room) for each in self.demand))

    @property
    def room(self) -> float:
        """An overbooked departure keeps what it has."""
        return np.inf if self.capacity is None else max(self.capacity, self.observed)

    @property
    def turned_away(self) -> Range:
        return Range(*(max(each - self.room, 0) for each in self.demand))

    @property
    def is_sold_out(self) -> bool:
        return self.capacity is not None and self.observed >= self.capacity


@dataclass(frozen=True, eq=False)
class LegProspects:
    """The figures and the chart of each departure of a judged leg, which both come from the arrays here."""

    judged: JudgedLeg
    projection: Projection
    observed: FloatArray
    demand: FloatArray
    normal: FloatArray
    capacity: FloatArray

    @classmethod
    def of(cls, judged: JudgedLeg, projection: Projection) -> Self:
        curves, rows, middle = judged.curves, judged.rows, judged.band.middle
        latest, capacity = curves.latest[rows], np.where(curves.capacity[rows] > 0, curves.capacity[rows], np.nan)
        observed = curves.values[rows, latest]
        expected = np.where(np.isnan(judged.score), np.nan, middle[np.arange(len(rows)), latest])
        reaches_departure = len(projection.days) == len(curves.days)
        normal = np.where(
            np.isnan(middle[:, -1]) | (not reaches_departure), expected + projection.usual_rest, middle[:, -1]
        )
        # Without finished departures to learn from, the present lead is simply kept, and no interval is given.
        kept_lead = np.maximum(normal + observed - expected, np.where(normal >= expected, observed, 0))
        demand = np.where(np.isnan(projection.final), kept_lead, projection.final)
        demand = np.where(np.isnan(normal + expected), np.nan, demand)
        return cls(
            judged, projection, observed, demand, np.minimum(normal.clip(0), np.fmin(capacity, np.inf)), capacity
        )

    def sales(self, demand: FloatArray) -> FloatArray:
        room = np.where(np.isnan(self.capacity), np.inf, np.maximum(self.capacity, self.observed))
        return np.where(np.isnan(self.demand), np.nan, np.minimum(demand, room))

    def columns(self) -> Columns:
        """Return a row of `PROSPECTS` and `WORKINGS` for each departure, without `is_watched`."""
        curves, rows, projection = self.judged.curves, self.judged.rows, self.projection
        departures, sales = curves.departures[rows], self.sales(self.demand)
        counted_on = departures - curves.days[curves.latest[rows]]
        return {
            "demand_ratio": self.demand / np.where(self.normal >= 1, self.normal, np.nan),
            "projected": sales,
            "projected_low": self.sales(projection.low),
            "projected_high": self.sales(projection.high),
            "units_at_stake": sales - self.normal,
            "revenue_at_stake": (sales - self.normal) * curves.price[rows],
            "capacity": curves.capacity[rows],
            "sell_out_on": departures - self._sells_out_at,
            "projected_demand": self.demand,
            "demand_low": projection.low,
            "demand_high": projection.high,
            "normal": self.normal,
            "usual_rest": np.nan_to_num(projection.usual_rest),
            "price": np.where(curves.price[rows] > 0, curves.price[rows], np.nan),
            "today": counted_on if curves.night is None else np.full(len(rows), curves.night),
            "tenth_sold_on": departures - self._days_before_at(_TENTH * self._share_sold()),
        }

    def path(self, at: int) -> list[list[float]]:
        """Return the days before departure and the sales, from the latest count on. It is full on its sell-out date."""
        curves, projection, row = self.judged.curves, self.projection, self.judged.rows[at]
        start = curves.latest[row]
        if np.isnan(self.demand[at]) or start == len(projection.days) - 1:
            return []
        days, final = projection.days[start:], self.sales(self.demand)[at]
        if not np.isnan(full_from := self._sells_out_at[at]):
            days = np.union1d(days, [full_from + 1, full_from])[::-1]
            days = days[(days <= projection.days[start]) & (days >= projection.days[-1])]
        progress = np.interp(-days, -projection.days, projection.progress)
        shares = (progress - progress[0]) / (progress[-1] - progress[0])
        sales = self.observed[at] + (self.demand[at] - self.observed[at]) * shares
        points: list[list[float]] = np.column_stack([days, np.minimum(sales, max(final, self.observed[at]))]).tolist()
        return points

    def _share_sold(self) -> FloatArray:
        """The share of the demand still to come that finds room."""
        to_come = self.demand - self.observed
        sold = self.sales(self.demand) - self.observed
        return np.asarray(np.divide(sold, to_come, out=np.ones_like(to_come), where=to_come > 0))

    def _days_before_at(self, share: FloatArray) -> FloatArray:
        """The demand still to come is spread like the leg's usual bookings. Return the day by whose end a share has."""
        progress = self.projection.progress
        so_far = progress[self.judged.curves.latest[self.judged.rows]]
        days = np.interp(so_far + share * (progress[-1] - so_far), progress, self.projection.days)
        return np.asarray(np.floor(days + 1e-9))

    @cached_property
    def _sells_out_at(self) -> FloatArray:
        curves, rows = self.judged.curves, self.judged.rows
        first_full = curves.days[np.argmax(curves.values[rows] >= self.capacity[:, None], axis=1)]
        to_come = np.where(self.demand >= self.capacity, self._days_before_at(self._share_sold()), np.nan)
        return np.where((self.observed >= self.capacity) & ~np.isnan(self.demand), first_full, to_come)


def next_morning(today: date, departure: date) -> date:
    return min(today + timedelta(1), max(departure, today))
