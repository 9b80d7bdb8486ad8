"""The fare on offer of each open departure, beside the one that is usual for it.

    log(usual fare) = median by days before + median of its weekday + median of the dates on one side of it

It stays within the fares that the leg has offered: on a busy weekday of a busy season, the sum would pass the top fare.
Fares rise as a departure fills, so those that opened late are cheaper for their days before. The dates around such a
departure are the others that opened late.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.frames import Columns
from rmcore.base.robust import quantiles
from rmcore.forecast.result import RouteForecast
from rmcore.incidents.incident import looks_like_a_mistake

FARES = pl.Schema(dict.fromkeys(("offered_price", "usual_price"), pl.Float64()))

_DAYS_AROUND, _RECENT_DAYS = 42, 28
_FAR_FROM_USUAL, _SHARP_STEP = 0.3, 0.2
"""As logarithms: a fare that is 35% above the usual one or 26% below, and a step of 22% up or 18% down."""
_RAREST_FARES = 0.002
_FEWEST_ON_A_SIDE = 14
"""Fewer departures on one side could all be a part of the same mistake."""


class UnusualFare(NamedTuple):
    fare: float
    other: float
    """The fare before `day`, or without one the usual fare."""
    day: int | None
    is_a_mistake: bool
    """It is far from the other one, and beyond the fares that the route offered up to four weeks ago."""


class Fares:
    def __init__(self, route: RouteForecast) -> None:
        self._route, self._panel = route, route.fit.panel
        self._offered = self._usual = np.full((len(route.rows), len(self._panel.days)), np.nan)
        self._lowest = self._highest = 0.0
        if any(leg.reported.offered_prices is not None for leg in self._panel.legs):
            offered = self._panel.gathered(lambda leg: leg.reported.offered_prices, np.nan)
            offered[~(offered > 0)] = np.nan
            self._offered, self._usual = offered[route.rows], self._usual_fares(np.log(offered))
            earlier = offered[self._panel.booking_days < self._panel.last_day - _RECENT_DAYS]
            self._lowest, self._highest = quantiles(earlier[:, None], _RAREST_FARES, 1 - _RAREST_FARES)[:, 0]

    def columns(self) -> Columns:
        now = np.arange(len(self._route.rows)), self._route.latest
        return {"offered_price": self._offered[now], "usual_price": self._usual[now].round(2)}

    def unusual(self) -> Iterator[tuple[int, UnusualFare]]:
        """Yield the fares that have made a sharp step in the last weeks and kept it, or that are far from the usual."""
        days, route = self._panel.days, self._route
        dearness = np.log(self._offered / self._usual)
        for place in np.flatnonzero(np.abs(dearness[np.arange(len(dearness)), route.latest]) > _SHARP_STEP / 2):
            latest = route.latest[place]
            is_recent = (days >= days[latest]) & (days <= days[latest] + _RECENT_DAYS)
            known = np.flatnonzero(is_recent & ~np.isnan(dearness[place]))
            fares, own = self._offered[place, known], dearness[place, known]
            steps = np.sign(own[-1]) * np.diff(np.log(fares), prepend=np.nan)
            at = int(np.nan_to_num(steps).argmax())
            if steps[at] >= _SHARP_STEP and np.sign(own[-1]) * (own[at:].mean() - own[at - 1]) >= _SHARP_STEP:
                day = int(self._panel.departures[route.rows[place]] - days[known[at]])
                yield int(place), self._unusual(fares[at], fares[at - 1], day)
            elif abs(own[-1]) >= _FAR_FROM_USUAL:
                yield int(place), self._unusual(fares[-1], self._usual[place, latest], None)

    def _unusual(self, fare: float, other: float, day: int | None) -> UnusualFare:
        is_a_mistake = looks_like_a_mistake(fare / other) and not self._lowest <= fare <= self._highest
        return UnusualFare(float(fare), float(other), day, bool(is_a_mistake))

    def _usual_fares(self, logs: FloatArray) -> FloatArray:
        panel, rows = self._panel, self._route.rows
        usual = np.full(logs.shape, np.nan)
        for own in panel.services:
            is_late, weekdays, dates = self._route.fit.opened_late[own], panel.weekdays[own], panel.departures[own]
            by_column = _medians(logs[own])
            by_row = _medians((logs[own] - by_column).T)
            on_weekday = weekdays[:, None] == np.arange(WEEK)
            by_weekday = np.nan_to_num(_medians(np.where(on_weekday, by_row[:, None], np.nan)))[weekdays]
            wanted = rows[(rows >= own.start) & (rows < own.stop)] - own.start
            is_around = (np.abs(dates[:, None] - dates[wanted]) <= _DAYS_AROUND) & (is_late[:, None] == is_late[wanted])
            around = _level_around(by_row - by_weekday, dates, wanted, is_around)
            lowest, highest = (end.reduce(logs[own], axis=None, initial=np.nan) for end in (np.fmin, np.fmax))
            usual[own.start + wanted] = (by_column + (by_weekday[wanted] + around)[:, None]).clip(lowest, highest)
        return np.asarray(np.exp(usual[rows]))


def _level_around(levels: FloatArray, dates: IntArray, wanted: IntArray, is_around: BoolArray) -> FloatArray:
    """Fares change with the season. So of the dates before and those after, the side that is more like it counts."""
    sides = []
    for is_on_side in (dates[:, None] < dates[wanted], dates[:, None] > dates[wanted]):
        known = np.where(is_around & is_on_side, levels[:, None], np.nan)
        sides.append(np.where((~np.isnan(known)).sum(axis=0) >= _FEWEST_ON_A_SIDE, _medians(known), np.nan))
    distances = np.nan_to_num(np.abs(np.array(sides) - levels[wanted]), nan=np.inf)
    nearer = np.choose(distances.argmin(axis=0), sides)
    both = _medians(np.where(is_around, levels[:, None], np.nan))
    return np.nan_to_num(np.where(np.isnan(nearer), both, nearer))


def _medians(values: FloatArray) -> FloatArray:
    """By column, or NaN where none is known."""
    return np.where(np.isnan(values).all(axis=0), np.nan, quantiles(values, 0.5)[0])
