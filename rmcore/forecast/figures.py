"""The figures of each departure that an outlook adds up: on the books, expected, last year and projected.

revenue on the books = the count * its mean price
expected revenue     = the expected count * that same price
projected revenue    = revenue on the books + the bookings to come * the price at which they are likely to sell
"""

from datetime import date, timedelta

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK, day_date, day_number
from rmcore.base.frames import Columns
from rmcore.bookings.curves import fill_gaps
from rmcore.forecast.panel import Panel
from rmcore.forecast.result import RouteForecast
from rmcore.forecast.same_event import SAME_WEEKDAY

_PROJECTED = ("projected", "projected_low", "projected_high")
UNITS = ("on_the_books", "expected", "last_year", "last_year_final", *_PROJECTED, "pickup")
REVENUE = tuple(f"revenue_{name}" for name in UNITS)
FIGURES = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "has_left": pl.Boolean()}
    | dict.fromkeys((*UNITS, "capacity", *REVENUE), pl.Float64())
)

_PRICED_DEPARTURES = 56
"""Usual prices are those of this many departures of a service, the last that have left."""
_PRIOR_UNITS = 5.0
"""Imagined bookings at the usual price, so that a departure's first few do not set its level."""


def first_day_kept(night: date) -> date:
    """Return the start of the night's month. For a week, the month that has ended is kept too.

    >>> str(first_day_kept(date(2025, 5, 20))), str(first_day_kept(date(2025, 5, 7)))
    ('2025-05-01', '2025-04-01')
    """
    return (night - timedelta(WEEK)).replace(day=1)


def figures_of(route: RouteForecast, since: date | None = None) -> Columns:
    """Return a row of `FIGURES` for each open departure, and for those that have lately left.

    The pickup is counted from the end of `since`, which is a week before the night by default.
    """
    panel, (left, left_at) = route.fit.panel, _recently_left(route.fit.panel)
    rows, columns = np.concatenate([left, route.rows]), np.concatenate([left_at, route.latest])
    finals, year_before = panel.counts[left, left_at], _year_before(panel, rows)
    has_left = np.arange(len(rows)) < len(left)
    year_before_at = np.where(has_left, panel.latest[year_before], columns)

    def of_last_year(values: FloatArray, at: IntArray) -> FloatArray:
        between_counts = fill_gaps(values[year_before], -panel.days.astype(float))
        return np.where(year_before >= 0, between_counts[np.arange(len(rows)), at], np.nan)

    then = _latest_by(panel, rows, panel.last_day - WEEK if since is None else day_number(since))

    def pickup(values: FloatArray) -> FloatArray:
        return np.asarray(values[rows, columns] - np.where(then >= 0, values[rows, then], 0))

    projected = (route.demand, route.projection.low, route.projection.high)
    units = {
        "on_the_books": panel.counts[rows, columns],
        "expected": np.where(route.fit.is_expected[columns], route.fit.expected[rows, columns], np.nan),
        "last_year": of_last_year(panel.counts, year_before_at),
        "last_year_final": of_last_year(panel.counts, panel.latest[year_before]),
        "pickup": pickup(panel.counts),
    } | {name: np.concatenate([finals, route.sales(line)]) for name, line in zip(_PROJECTED, projected, strict=True)}

    revenue: Columns = dict.fromkeys(REVENUE, np.full(len(rows), np.nan))
    if panel.prices_by_cell is not None:
        earned = _revenue_by_cell(panel.counts, panel.prices_by_cell)
        now, on_the_books = earned[rows, columns], units["on_the_books"]
        price_now, price_to_come = _prices(panel, earned, rows, columns)
        revenue = {
            "revenue_on_the_books": now,
            "revenue_expected": units["expected"] * price_now,
            "revenue_last_year": of_last_year(earned, year_before_at),
            "revenue_last_year_final": of_last_year(earned, panel.latest[year_before]),
            "revenue_pickup": pickup(earned),
        }
        for name in _PROJECTED:
            to_come = units[name] - on_the_books
            ahead = np.where(to_come == 0, 0, to_come * np.where(to_come < 0, price_now, price_to_come))
            revenue[f"revenue_{name}"] = now + ahead

    keys = {"leg": panel.names[rows], "departure": panel.departures[rows], "has_left": has_left}
    capacity = panel.given_capacity[rows]
    return keys | units | {"capacity": np.where(capacity > 0, capacity, np.nan)} | revenue


def _recently_left(panel: Panel) -> tuple[IntArray, IntArray]:
    """Return their rows, and the columns of their last usable counts."""
    first = day_number(first_day_kept(day_date(panel.night))) if panel.night else 0
    rows = np.flatnonzero((panel.departures >= first) & (panel.departures < (panel.night or 0)) & (panel.latest >= 0))
    return rows, panel.latest[rows]


def _latest_by(panel: Panel, rows: IntArray, day: int) -> IntArray:
    """Return the column of each departure's last usable count up to a day, or -1."""
    is_known = ~np.isnan(panel.counts[rows]) & (panel.booking_days[rows] <= day)
    return np.asarray(np.where(is_known, np.arange(len(panel.days)), -1).max(axis=1))


def _year_before(panel: Panel, rows: IntArray) -> IntArray:
    return panel.row_at(panel.service[rows], panel.departures[rows] - SAME_WEEKDAY.days)


def _revenue_by_cell(counts: FloatArray, prices: FloatArray) -> FloatArray:
    """A count without a price has the last that its departure had."""
    last_priced = np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(prices.shape[1])), axis=1)
    return np.where(counts == 0, 0, counts * np.take_along_axis(prices, last_priced, axis=1))


def _prices(panel: Panel, earned: FloatArray, rows: IntArray, columns: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return each departure's mean price, and that of its bookings to come.

        to come = the usual price of the bookings after this checkpoint * its price so far / the usual price so far

    Where it has no booking yet, its price so far is the usual one.
    """
    so_far, later = np.full((2, len(panel.services), len(panel.days)), np.nan)
    is_past = (panel.departures <= panel.last_day) & ~np.isnan(earned[:, -1])
    for number, own in enumerate(panel.services):
        past = own.start + np.flatnonzero(is_past[own])
        past = (past if len(past) else np.flatnonzero(is_past))[-_PRICED_DEPARTURES:]
        so_far[number], later[number] = _usual_prices(panel.counts[past], earned[past], panel.days)

    count, revenue = panel.counts[rows, columns].clip(0), earned[rows, columns]
    is_priced = (count > 0) & ~np.isnan(revenue)
    overall = revenue[is_priced].sum() / count[is_priced].sum() if is_priced.any() else np.nan
    usual, usual_later = (each[panel.service[rows], columns] for each in (so_far, later))
    usual = np.where(usual > 0, usual, np.where(usual_later > 0, usual_later, overall))
    usual_later = np.where(usual_later > 0, usual_later, usual)
    steadied = (revenue + _PRIOR_UNITS * usual) / (count + _PRIOR_UNITS)
    own_price = np.divide(revenue, count, out=usual.copy(), where=is_priced)
    return own_price, usual_later * np.divide(steadied, usual, out=np.ones(len(rows)), where=usual > 0)


def _usual_prices(counts: FloatArray, earned: FloatArray, days: IntArray) -> FloatArray:
    """Return by column the mean price on the books, and that of the rises which came after it."""
    counts, earned = (
        fill_gaps(np.where(np.isnan(earned), np.nan, each), -days.astype(float)) for each in (counts, earned)
    )
    is_rise = np.diff(counts, axis=1) > 0
    rises = np.array([np.where(is_rise, np.diff(each, axis=1), 0).sum(axis=0) for each in (earned, counts)])
    after = np.pad(rises[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    revenue, units = np.stack([np.nansum([earned, counts], axis=1), after], axis=1)
    return np.asarray(np.divide(revenue, units, out=np.full(units.shape, np.nan), where=units > 0))
