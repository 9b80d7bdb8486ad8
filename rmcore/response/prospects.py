"""Where each departure is heading: its demand, what can be sold of that, and by which path."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.frames import Columns
from rmcore.forecast.result import RouteForecast

_FIGURES = ("demand_ratio", "projected", "projected_low", "projected_high", "units_at_stake", "revenue_at_stake")
PROSPECTS = pl.Schema(
    dict.fromkeys((*_FIGURES, "capacity"), pl.Float64()) | {"sell_out_on": pl.Date(), "projected_demand": pl.Float64()}
)
WORKINGS = pl.Schema(
    dict.fromkeys(("demand_low", "demand_high", "normal", "usual_rest", "price", "fullest"), pl.Float64())
    | {"today": pl.Date(), "tenth_sold_on": pl.Date(), "is_watched": pl.Boolean()}
)
"""What the advice needs besides. Users do not get these columns."""

_TENTH = 0.1
_FEWEST_FINISHED = 28
_NEARLY_FULLEST, _FEWEST_TO_FILL = 0.9, 20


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
    expected: float
    demand: Range
    """What it would end with if there were no capacity."""
    normal: float
    """What a regular departure sells."""
    usual_rest: float
    capacity: float | None
    price: float | None
    fullest: float
    """The highest count with which such a departure has left."""
    sell_out_on: date | None
    tenth_sold_on: date

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self | None:
        if (demand := row["projected_demand"]) is None:
            return None
        low, high = (demand if row[end] is None else row[end] for end in ("demand_low", "demand_high"))
        own = {name: row[name] for name in cls.__dataclass_fields__ if name != "demand"}
        own["expected"] = row["observed"] if row["expected"] is None else row["expected"]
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
    def may_run_short(self) -> bool:
        """Without a capacity, the sign is that it is heading for about the most ever sold. A few seats fill nothing."""
        return self.observed >= _FEWEST_TO_FILL and self.demand.middle >= _NEARLY_FULLEST * self.fullest

    @property
    def is_sold_out(self) -> bool:
        return self.capacity is not None and self.observed >= self.capacity


def prospects_of(route: RouteForecast) -> Columns:
    """Return a row of `PROSPECTS` and `WORKINGS` for each departure, without `is_watched`."""
    panel, rows, projection = route.fit.panel, route.rows, route.projection
    departures, sales, expected = panel.departures[rows], route.projected, route.lines[0]
    normal, price = expected[:, -1], panel.prices[rows]
    return {
        "demand_ratio": route.demand / np.where(normal >= 1, normal, np.nan),
        "projected": sales,
        "projected_low": route.sales(projection.low),
        "projected_high": route.sales(projection.high),
        "units_at_stake": sales - normal,
        "revenue_at_stake": (sales - normal) * price,
        "capacity": panel.given_capacity[rows],
        "sell_out_on": departures - sells_out_at(route),
        "projected_demand": np.where(np.isnan(normal) & (route.latest < len(panel.days) - 1), np.nan, route.demand),
        "demand_low": projection.low,
        "demand_high": projection.high,
        "normal": np.where(np.isnan(normal), sales, normal),
        "usual_rest": np.nan_to_num(normal - expected[np.arange(len(rows)), route.latest]),
        "price": np.where(price > 0, price, price[price > 0].mean() if (price > 0).any() else np.nan),
        "fullest": _fullest(route),
        "today": departures - panel.days[route.latest] if panel.night is None else np.full(len(rows), panel.night),
        "tenth_sold_on": departures - _days_before_at(route, _TENTH * _share_sold(route)),
    }


def _fullest(route: RouteForecast) -> FloatArray:
    """That of its own service, or the route's where the service has no past."""
    panel = route.fit.panel
    finals = np.where(panel.departures < panel.last_day, panel.counts[:, -1], np.nan)
    own = np.array([np.fmax.reduce(finals[rows]) for rows in panel.services])
    is_known = np.bincount(panel.service, ~np.isnan(finals)) >= _FEWEST_FINISHED
    return np.asarray(np.where(is_known, own, route.fit.highest[-1])[panel.service[route.rows]])


def path_of(route: RouteForecast, at: int) -> list[list[float]]:
    """Return the days before departure and the projected sales, from the latest count on, and on its sell-out date."""
    days, start = route.fit.panel.days, route.latest[at]
    if np.isnan(route.demand[at]) or start == len(days) - 1:
        return []
    shown = days[start:].astype(float)
    if route.demand[at] >= route.capacity[at] and not np.isnan(full_from := sells_out_at(route)[at]):
        shown = np.union1d(shown, np.clip([full_from + 1, full_from], shown[-1], shown[0]))[::-1]
    now, room = route.observed[at], max(route.projected[at], route.observed[at])
    demand = now + (route.demand[at] - now) * np.interp(-shown, -days, route.progress[at])
    points: list[list[float]] = np.array([shown, np.minimum(demand, room)]).T.tolist()
    return points


def sells_out_at(route: RouteForecast) -> FloatArray:
    """Return the days before departure at which each is full, or NaN. Only a capacity that is given counts."""
    panel, capacity = route.fit.panel, route.capacity
    if np.isnan(capacity).all():
        return capacity
    first_full = panel.days[np.argmax(panel.counts[route.rows] >= capacity[:, None], axis=1)]
    to_come = np.where(route.demand >= capacity, _days_before_at(route, _share_sold(route)), np.nan)
    return np.where((route.observed >= capacity) & ~np.isnan(route.demand), first_full, to_come)


def _share_sold(route: RouteForecast) -> FloatArray:
    """The share of the demand still to come that finds room."""
    to_come, sold = route.demand - route.observed, route.projected - route.observed
    return np.asarray(np.divide(sold, to_come, out=np.ones_like(to_come), where=to_come > 0))


def _days_before_at(route: RouteForecast, share: FloatArray) -> FloatArray:
    """Return the day by whose end a share of the demand still to come has come."""
    days, progress, each = route.fit.panel.days, route.progress, np.arange(len(share))
    after = np.maximum((progress < share[:, None] - 1e-12).sum(axis=1), route.latest)
    after = np.minimum(after, len(days) - 1)
    before = np.maximum(after - 1, route.latest)
    step = progress[each, after] - progress[each, before]
    part = np.divide(share - progress[each, before], step, out=np.ones(len(share)), where=step > 0)
    return np.asarray(np.floor(days[before] + part.clip(0, 1) * (days[after] - days[before]) + 1e-9))


def next_morning(today: date, departure: date) -> date:
    return min(today + timedelta(1), max(departure, today))
