"""The usual rates of a departure, by its weekday and its days before: of the network, of a route, and of a service.

Each is the one above it, times factors that its own counts give. A factor is (counts + prior) / (expected + prior), so
with few counts a service has its route's pattern, and a route the network's.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.remembering import remembered
from rmcore.base.rows import row_sums
from rmcore.forecast.panel import Panel

_TINY = 1e-9
_FLOOR = 1e-3
"""No day has less than this share of the mean day's bookings, so that its own counts can always raise it."""
_PRIOR_DEPARTURES = (1.0, 10.0, 1.5, 8.0, 1.5)
"""Imagined departures behind the factor of a band, a column, a weekday, a weekday in a band, a weekday of booking."""
_WEEKDAYS_IN = (7.0, 7.0, 1.0, 1.0, 1.0)
"""How many weekdays' departures are in each class of those factors."""
_FACTORS_OF_SHAPE = 2
_COUNTS, _EXPOSURE, _DEPARTURES = range(3)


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


class Usual(NamedTuple):
    route: FloatArray
    """The route's rates, by weekday and column."""
    mean: FloatArray
    """By cell, at each service's size."""
    others: FloatArray
    """How many other departures each one's size rests on."""


@dataclass(frozen=True, eq=False)
class PatternFitter:
    panel: Panel
    is_step: BoolArray
    """Only such cells show the pattern. The others count toward the size."""
    weights: FloatArray
    """Of each departure: toward the pattern..."""
    recency: FloatArray
    """...and toward the size."""
    prior_units: float
    trust: float
    """In the prior's shape along the days before: 1 for the network's, and 0 for a flat one."""

    def usual(self, prior: FloatArray, counts: FloatArray, exposure: FloatArray, is_used: BoolArray) -> Usual:
        """`exposure` is what the counts are taken to be in proportion to."""
        panel, units = self.panel, self.prior_units
        classes = _classes(panel.days, panel.band, panel.intervals)
        totals = _totals(counts, exposure, is_used & self.is_step, self.weights, panel.service, panel.weekdays)
        route = _pooled(prior, totals, classes, units, self.trust) if totals[:, _EXPOSURE].any() else prior
        rates = np.array([_adapted(route, own, classes, units, 1.0) for own in totals] if len(totals) > 1 else [route])
        return Usual(route, *_sized(rates, counts, exposure, is_used, self.recency, panel.service, panel.weekdays))


@remembered
def _classes(days: IntArray, band: IntArray, intervals: IntArray) -> IntArray:
    """Return by factor the class of each weekday and column."""
    weekday, column = np.indices((WEEK, len(days)))
    booked_on = np.where(intervals == 1, (weekday - days) % WEEK, WEEK)
    return np.array([band[column], column, weekday, weekday * (band[0] + 1) + band, booked_on])


@kernel
def _totals(
    counts: FloatArray,
    exposure: FloatArray,
    is_used: BoolArray,
    weights: FloatArray,
    service: IntArray,
    weekdays: IntArray,
) -> FloatArray:
    """Return weighted sums by service, of its counts, exposure and departures, each by weekday and column."""
    totals = np.zeros((service[-1] + 1, 3, WEEK, counts.shape[1]))
    for row in range(len(counts)):
        own, day = service[row], weekdays[row]
        for column in range(counts.shape[1]):
            weight = weights[row] * is_used[row, column]
            totals[own, _COUNTS, day, column] += weight * counts[row, column]
            totals[own, _EXPOSURE, day, column] += weight * exposure[row, column]
            totals[own, _DEPARTURES, day, column] += weight
    return totals


@kernel
def _size(totals: FloatArray, rates: FloatArray) -> float:
    """Return Σ counts / Σ rate * exposure."""
    got = due = _TINY
    for day in range(WEEK):
        for column in range(rates.shape[1]):
            got += totals[_COUNTS, day, column]
            due += totals[_EXPOSURE, day, column] * rates[day, column]
    return got / due


@kernel
def _pooled(prior: FloatArray, totals: FloatArray, classes: IntArray, prior_units: float, trust: float) -> FloatArray:
    """Return the rates of the mean service. Services differ in size, so each one's exposure is scaled by that."""
    rates, sizes = prior, np.empty(len(totals))
    for _ in range(2 if len(totals) > 1 else 1):
        weighted = departures = 0.0
        for own in range(len(totals)):
            sizes[own], count = _size(totals[own], rates), totals[own, _DEPARTURES].sum()
            weighted, departures = weighted + count * sizes[own], departures + count
        summed = np.zeros(totals.shape[1:])
        for own, part, day, column in np.ndindex(totals.shape):
            scale = sizes[own] * departures / weighted if part == _EXPOSURE else 1.0
            summed[part, day, column] += scale * totals[own, part, day, column]
        shape = _adapted(prior, summed, classes, prior_units, trust)
        rates = shape * _size(summed, shape)
    return rates


@kernel
def _adapted(prior: FloatArray, totals: FloatArray, classes: IntArray, prior_units: float, trust: float) -> FloatArray:
    """Fit the factors in turn, each to what those before it leave. The size stays that of the prior."""
    rates, size = prior.copy(), _size(totals, prior)
    for factor in range(len(classes)):
        own, firmness = classes[factor], trust if factor < _FACTORS_OF_SHAPE else 1.0
        room = WEEK * (prior.shape[1] + WEEK)
        got, expected, seen = np.zeros(room), np.zeros(room), np.zeros(room)
        for day, column in np.ndindex(prior.shape):
            at = own[day, column]
            got[at] += totals[_COUNTS, day, column]
            expected[at] += size * rates[day, column] * totals[_EXPOSURE, day, column]
            seen[at] = max(seen[at], totals[_DEPARTURES, day, column])
        for day, column in np.ndindex(prior.shape):
            at = own[day, column]
            of_one_departure = expected[at] / max(seen[at], 1.0) / _WEEKDAYS_IN[factor]
            imagined = firmness * (prior_units + _PRIOR_DEPARTURES[factor] * of_one_departure) + _TINY**2
            rates[day, column] *= (got[at] + imagined + _TINY * expected[at]) / (expected[at] + imagined)
    return rates


@kernel
def _sized(
    rates: FloatArray,
    counts: FloatArray,
    exposure: FloatArray,
    is_used: BoolArray,
    recency: FloatArray,
    service: IntArray,
    weekdays: IntArray,
) -> tuple[FloatArray, FloatArray]:
    """Scale each departure's rates by Σ counts / Σ rates of its service's other departures, drawn to the route's."""
    got, due, sums = row_sums(counts, is_used), np.zeros(len(counts)), np.zeros((len(rates) + 1, 3))
    for row in range(len(counts)):
        own, exposed = rates[service[row], weekdays[row]], 0.0
        for column in range(len(own)):
            exposed += own[column] * exposure[row, column] * is_used[row, column]
        got[row], due[row] = got[row] * recency[row], exposed * recency[row]
        for at in (service[row], len(rates)):
            sums[at, 0] += got[row]
            sums[at, 1] += due[row]
            sums[at, 2] += due[row] > 0
    route_got, route_due = sums[-1, 0], sums[-1, 1]
    imagined, mean, others = min(1.0, route_due / len(due)) + _TINY, np.empty(counts.shape), np.empty(len(counts))
    for row in range(len(counts)):
        own, at = rates[service[row], weekdays[row]], service[row]
        of_route = (route_got - got[row] + _TINY) / (route_due - due[row] + _TINY)
        size = (max(sums[at, 0] - got[row], 0.0) + imagined * of_route) / (max(sums[at, 1] - due[row], 0.0) + imagined)
        others[row] = sums[at, 2] - (due[row] > 0)
        for column in range(len(own)):
            mean[row, column] = own[column] * size
    return mean, others
