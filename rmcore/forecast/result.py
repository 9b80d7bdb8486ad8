"""The forecast of a route: every figure that is called expected or projected comes from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.frames import Columns
from rmcore.bookings.schema import SCHEMA
from rmcore.forecast.model import RouteFit
from rmcore.forecast.projection import Projection
from rmcore.screening.reasons import Reason

_LINES = ("expected", "expected_low", "expected_high", "projected", "projected_low", "projected_high")
CURVES = pl.Schema(SCHEMA | {"set_aside": pl.String()} | dict.fromkeys(_LINES, pl.Float64()))

_LABELS = np.array([None, *(reason.label for reason in Reason)])


@dataclass(frozen=True, eq=False)
class ServiceCurves:
    """One service's recent counts, beside what a detector should expect of them."""

    first_leg: str
    departures: IntArray
    days: IntArray
    counts: FloatArray
    expected: FloatArray
    capacity: FloatArray
    in_event: BoolArray
    """The counts that hold a confirmed event."""

    @classmethod
    def of(cls, fit: RouteFit, rows: slice) -> Self:
        """A departure that is not on sale yet has no pace, and so no count. A shock to the leg is taken as given."""
        panel, rows = fit.panel, fit.panel.recent(rows, fit.tuning.recent_departures)
        counts, expected = panel.counts[rows], fit.given_its_opening[rows]
        if fit.opened_late[rows].any():
            counts = np.where(fit.pickup.before_first_sale[rows] & fit.opened_late[rows, None], np.nan, counts)
        for shock in (shock for number, shock in panel.shocks if number == panel.service[rows.start]):
            since = panel.booking_days[rows] - shock.day
            # After the lag, the level has the shock.
            unforeseen = np.maximum.accumulate(expected * (since <= fit.tuning.lag), axis=1)
            expected = (expected + (shock.factor - 1) * unforeseen * (since >= 0)).clip(0)
        name, departures = panel.names[rows.start], panel.departures[rows]
        return cls(name, departures, panel.days, counts, expected, fit.capacity[rows], fit.in_event[rows])


@dataclass(frozen=True, eq=False)
class RouteForecast:
    """Arrays have an entry for each of the `rows` of the panel: its open departures, or all in hindsight."""

    fit: RouteFit
    rows: IntArray
    band_low: FloatArray
    band_high: FloatArray
    projection: Projection

    @cached_property
    def lines(self) -> FloatArray:
        """The expected curve, and the two ends of its band."""
        return np.where(self.fit.is_expected, [self.fit.expected[self.rows], self.band_low, self.band_high], np.nan)

    @cached_property
    def latest(self) -> IntArray:
        """The column of the latest usable count. A departure that has none stands at the night's."""
        panel = self.fit.panel
        own, departures = panel.latest[self.rows], panel.departures[self.rows]
        return np.where(own >= 0, own, panel.column_at(departures - panel.last_day).clip(0))

    @cached_property
    def observed(self) -> FloatArray:
        return self.fit.panel.counts[self.rows, self.latest]

    @cached_property
    def capacity(self) -> FloatArray:
        """As given, or NaN."""
        given = self.fit.panel.given_capacity[self.rows]
        return np.where(given > 0, given, np.nan)

    @cached_property
    def demand(self) -> FloatArray:
        """The final count if there were no capacity. Without finished departures to learn from, the lead is kept."""
        expected = self.lines[0]
        rest = expected[:, -1] - expected[np.arange(len(self.rows)), self.latest]
        return np.where(np.isnan(self.projection.final), (self.observed + rest).clip(0), self.projection.final)

    @cached_property
    def projected(self) -> FloatArray:
        """The final count."""
        return self.sales(self.demand)

    def sales(self, demand: FloatArray) -> FloatArray:
        """An overbooked departure keeps what it has."""
        room = np.fmax(self.fit.capacity[self.rows], self.observed)
        return np.asarray(np.minimum(demand.T, room).T)

    @cached_property
    def progress(self) -> FloatArray:
        """By column: the share of the bookings still to come that is expected by then. Before the latest count, 0."""
        so_far = self.fit.bookings[self.rows].cumsum(axis=1) - 1e-6 * self.fit.panel.days
        start = so_far[np.arange(len(self.rows)), self.latest, None]
        to_come = so_far[:, -1:] - start
        return np.asarray(np.divide((so_far - start).clip(0), to_come, out=np.ones(so_far.shape), where=to_come > 0))

    @cached_property
    def paths(self) -> FloatArray:
        """The projected curve from the latest count on, and the two ends of its interval, which widens as the root."""
        share, now = self.progress, self.observed[:, None]
        middle = now + (self.demand[:, None] - now) * share
        low, high = (
            middle + (end - self.demand)[:, None] * np.sqrt(share)
            for end in (self.projection.low, self.projection.high)
        )
        low = np.maximum(low, np.minimum(self.projection.low[:, None], now))
        only_rises = ~self.fit.cancelled_share[self.rows].any(axis=1)
        low[only_rises] = np.minimum.accumulate(low[only_rises, ::-1], axis=1)[:, ::-1]
        lines = np.array([middle, low, high])
        lines[:, :, -1] = self.demand, self.projection.low, self.projection.high
        is_ahead = np.arange(share.shape[1]) >= self.latest[:, None]
        return np.where(is_ahead, [self.sales(line) for line in lines], np.nan)

    def curves(self) -> Columns:
        """Return a row of `CURVES` for each departure and each of its days before."""
        panel = self.fit.panel
        is_shown = np.array([panel.is_shown(place) for place in range(len(panel.legs))])[panel.leg[self.rows]]
        at, columns = np.nonzero(is_shown)
        rows = self.rows[at]
        return {
            "leg": panel.names[rows],
            "departure": panel.departures[rows],
            "days_before": panel.days[columns],
            "bookings": panel.gathered(lambda leg: leg.reported.values, np.nan)[rows, columns],
            "set_aside": _LABELS[panel.gathered(lambda leg: leg.set_aside, 0)[rows, columns]],
        } | dict(zip(_LINES, np.vstack([self.lines, self.paths])[:, at, columns], strict=True))
