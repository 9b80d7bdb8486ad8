"""The usual rates of a departure, by its weekday and its days before: of the network, of a route, and of a service.

Each is the one above it, times factors that its own counts give. A factor is (counts + prior) / (expected + prior), so
with few counts a service has its route's pattern, and a route the network's.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.forecast.panel import Panel

_TINY = 1e-9
_FLOOR = 1e-3
"""No day has less than this share of the mean day's bookings, so that its own counts can always raise it."""
_PRIOR_DEPARTURES = (1.0, 10.0, 1.5, 8.0, 1.5)
"""Imagined departures behind the factor of a band, a column, a weekday, a weekday in a band, a weekday of booking."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """By weekday and column."""

    days: IntArray
    bookings: FloatArray
    cancellations: FloatArray
    """For each unit on the books."""
    reached: FloatArray
    """By column: how many departures have come that far."""
    highest: FloatArray
    """By column: the highest count of a departure that has left."""

    @classmethod
    def flat(cls, panel: Panel) -> Self:
        by_day = np.tile(panel.intervals.astype(float), (WEEK, 1))
        return cls(panel.days, by_day, _FLOOR * by_day, np.zeros(len(panel.days)), np.full(len(panel.days), np.inf))

    def on(self, days: IntArray) -> Self:
        """Return it for other checkpoints. Beyond its own horizon, hardly anything is booked."""
        if np.array_equal(days, self.days):
            return self
        interval = -np.diff(days, prepend=days[0] + 1)

        def regridded(rates: FloatArray) -> FloatArray:
            so_far = np.array([np.interp(-days, -self.days, each, left=0) for each in rates.cumsum(axis=1)])
            floor = _FLOOR * rates.sum() / WEEK / (self.days[0] + 1) * interval
            return np.asarray(np.diff(so_far, axis=1, prepend=0) + floor)

        reached = np.interp(-days, -self.days, self.reached, right=0)
        highest = self.highest[np.searchsorted(-self.days, -days).clip(max=len(self.days) - 1)]
        return type(self)(days, regridded(self.bookings), regridded(self.cancellations), reached, highest)


class PatternTotals(NamedTuple):
    """Weighted sums, by service, weekday and column."""

    counts: FloatArray
    exposure: FloatArray
    """What the counts are taken to be in proportion to."""
    departures: FloatArray

    @classmethod
    def of(cls, panel: Panel, counts: FloatArray, exposure: FloatArray, weights: FloatArray) -> Self:
        return cls(*_totals(counts, exposure, weights, panel.service, panel.weekdays))


@kernel
def _totals(
    counts: FloatArray, exposure: FloatArray, weights: FloatArray, service: IntArray, weekdays: IntArray
) -> FloatArray:
    totals = np.zeros((3, service[-1] + 1, WEEK, counts.shape[1]))
    for row in range(len(counts)):
        own, day = service[row], weekdays[row]
        for column in range(counts.shape[1]):
            weight = weights[row, column]
            totals[0, own, day, column] += weight * counts[row, column]
            totals[1, own, day, column] += weight * exposure[row, column]
            totals[2, own, day, column] += weight
    return totals


def pooled(prior: FloatArray, totals: PatternTotals, panel: Panel, prior_units: float, trust: float) -> FloatArray:
    """Return the rates of the mean service. Services differ in size, so each one's exposure is scaled by that."""
    rates, departures = prior, totals.departures.sum(axis=(1, 2))
    if not totals.exposure.any():
        return rates
    for _ in range(2 if len(departures) > 1 else 1):
        sizes = (totals.counts.sum(axis=(1, 2)) + _TINY) / ((totals.exposure * rates).sum(axis=(1, 2)) + _TINY)
        mean_size = np.average(sizes, weights=departures)
        exposure = np.tensordot(sizes / mean_size, totals.exposure, 1)
        shape = _adapted(
            prior, totals.counts.sum(axis=0), exposure, totals.departures.sum(axis=0), panel, prior_units, trust
        )
        rates = shape * (totals.counts.sum() + _TINY) / ((shape * exposure).sum() + _TINY)
    return rates


def by_service(route: FloatArray, totals: PatternTotals, panel: Panel, prior_units: float) -> FloatArray:
    """Return each service's own pattern, at the size of the route's."""
    if len(totals.counts) == 1:
        return route[None]
    return np.array([_adapted(route, *own, panel, prior_units, 1.0) for own in zip(*totals, strict=True)])


def _adapted(
    prior: FloatArray,
    counts: FloatArray,
    exposure: FloatArray,
    departures: FloatArray,
    panel: Panel,
    prior_units: float,
    trust: float,
) -> FloatArray:
    """Fit the factors in turn, each to what those before it leave. The size stays that of the prior."""
    weekday, column = np.indices(prior.shape)
    band = np.broadcast_to(panel.band, prior.shape)
    booked_on = np.where(panel.intervals == 1, (weekday - panel.days) % WEEK, WEEK)
    classes = np.array([band, column, weekday, weekday * (panel.band[0] + 1) + band, booked_on])
    priors = np.array(_PRIOR_DEPARTURES) * (trust, trust, 1, 1, 1)
    units = prior_units * np.array([trust, trust, 1, 1, 1])
    return _fit_in_turn(prior, counts, exposure, departures, classes, priors, units)


@kernel
def _fit_in_turn(
    prior: FloatArray,
    counts: FloatArray,
    exposure: FloatArray,
    departures: FloatArray,
    classes: IntArray,
    prior_departures: FloatArray,
    prior_units: FloatArray,
) -> FloatArray:
    rates, total, due = prior.copy(), _TINY, _TINY
    for day in range(WEEK):
        for column in range(prior.shape[1]):
            total, due = total + counts[day, column], due + prior[day, column] * exposure[day, column]
    size = total / due
    for factor in range(len(classes)):
        own = classes[factor]
        got, expected, seen = np.zeros((3, WEEK * (prior.shape[1] + WEEK)))
        for day in range(WEEK):
            for column in range(prior.shape[1]):
                at = own[day, column]
                got[at] += counts[day, column]
                expected[at] += size * rates[day, column] * exposure[day, column]
                seen[at] = max(seen[at], departures[day, column])
        for day in range(WEEK):
            for column in range(prior.shape[1]):
                at = own[day, column]
                imagined = (
                    prior_units[factor]
                    + prior_departures[factor] * expected[at] / max(seen[at], 1.0) / _WEEKDAYS_IN[factor]
                )
                rates[day, column] *= (got[at] + imagined + _TINY * expected[at] + _TINY**2) / (
                    expected[at] + imagined + _TINY**2
                )
    return rates


_WEEKDAYS_IN = (7.0, 7.0, 1.0, 1.0, 1.0)
"""How many weekdays' departures are in each class of a factor."""
