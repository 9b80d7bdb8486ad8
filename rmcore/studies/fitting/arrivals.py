"""Customer types whose requests give a leg's mean curve and its spread.

Type k has M(k, t) on the books at checkpoint t, on average: its requests, by a Beta law of arrival, less those that
were cancelled. With c for the scatter that all types share and c(k) for a type's own,

    mean      m = Σ M(k, t)
    variance  v = m + c² m² + (1 + c²) Σ c(k)² M(k, t)²

A count stops at the capacity, so its moments are those of a Gamma law with m and v that is cut off there.

The same formula gives the variance of the pickup still to come. That is fitted too. Otherwise the early types could
take all the scatter, and late pickup would be so steady that any detector looks good.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy import special

from rmcore.base.arrays import FloatArray

_MOST_TYPES, _MOST_PLAIN_TYPES = 5, 3
_MEAN_TOLERANCE, _SPREAD_TOLERANCE, _TO_COME_TOLERANCE = 0.015, 0.08, 0.3
_SMALL_SHARE = 0.01
"""Errors are relative to a figure plus this share of its final value, so that the first few bookings weigh little."""
_LOG_BOUNDS = {"requests": (-12, 12), "shapes": (-3, 7), "scatter": (-7, 0.7)}


class Moments(NamedTuple):
    """By checkpoint."""

    mean: FloatArray
    spread: FloatArray
    spread_to_come: FloatArray

    @classmethod
    def of(cls, counts: FloatArray) -> Self:
        return cls(counts.mean(axis=0), counts.std(axis=0, ddof=1), (counts[:, -1:] - counts).std(axis=0, ddof=1))

    def within_reach(self, capacity: int) -> "Moments":
        """Requests scatter at least as a Poisson law does. Well below the capacity, only limits make a leg steadier."""
        least = np.sqrt(self.mean)
        spread = np.where(self.mean + 3 * least < capacity, np.fmax(self.spread, least), self.spread)
        # On a leg that sells out, what is still to come scatters with the room that is left, and not with demand.
        has_room = self.mean[-1] + 2 * self.spread[-1] < capacity
        return Moments(self.mean, spread, self.spread_to_come * has_room)

    def errors_of(self, other: "Moments") -> FloatArray:
        """Return the errors of another's means and spreads, in units of what is tolerated."""
        floor = _SMALL_SHARE * self.mean.max()
        of_mean = (other.mean - self.mean) / (self.mean + floor) / _MEAN_TOLERANCE
        of_spread = (other.spread - self.spread) / (self.spread + floor + 0.1) / _SPREAD_TOLERANCE
        too_steady = (other.spread_to_come - self.spread_to_come).clip(max=0) / (self.spread_to_come + floor + 0.1)
        return np.concatenate([of_mean, of_spread, too_steady / _TO_COME_TOLERANCE])


@dataclass(frozen=True)
class Given:
    """What is known before the types are fitted."""

    intervals: int
    capacity: int
    cancellations: float
    calendar_variance: float
    """That of the calendar's factor on demand."""


@dataclass(frozen=True, eq=False)
class CustomerTypes:
    requests: FloatArray
    """Each type's mean number."""
    shapes: FloatArray
    """By type, a and b of its Beta law."""
    scatter: FloatArray
    """c, and then each type's own if they have one."""

    @classmethod
    def first_guess(cls, count: int, mean: FloatArray, *, scatters: bool) -> Self:
        """Each type arrives around its own quantile of the mean curve."""
        rising = np.maximum.accumulate(np.append(0, mean)) / mean.max()
        centres = np.interp((np.arange(count) + 0.5) / count, rising, np.linspace(0, 1, len(rising))).clip(0.02, 0.98)
        shapes = (3 + 2 * count) * np.column_stack([centres, 1 - centres])
        return cls(np.full(count, mean.max() / count), shapes, np.full(1 + count * scatters, 0.2))

    def arriving(self, intervals: int) -> FloatArray:
        """Return the mean requests by type and interval."""
        arrived = special.betainc(*self.shapes.T[:, :, None], np.linspace(0, 1, intervals + 1))
        return np.asarray(self.requests[:, None] * np.diff(arrived, axis=1))

    def moments(self, given: Given) -> Moments:
        hazard = -np.log1p(-given.cancellations) / given.intervals
        stays_to_the_end_of_its_interval = special.exprel(-hazard)
        arriving = self.arriving(given.intervals)
        held = scipy.signal.lfilter([stays_to_the_end_of_its_interval], [1, -np.exp(-hazard)], arriving)
        mean, to_come = held.sum(axis=0) + 1e-9, held[:, -1:] - held
        arrived = arriving.sum(axis=0).cumsum()
        bookings_and_cancellations_to_come = (2 * (arrived[-1] - arrived) - to_come.sum(axis=0)).clip(1e-9)
        spread_to_come = np.sqrt(bookings_and_cancellations_to_come + self._excess_variance(to_come, given))
        return Moments(*_cut_off(mean, mean + self._excess_variance(held, given), given.capacity), spread_to_come)

    def _excess_variance(self, by_type: FloatArray, given: Given) -> FloatArray:
        """Return what the scatter of demand adds to a Poisson variance."""
        shared = (1 + self.scatter[0] ** 2) * (1 + given.calendar_variance)
        own = self.scatter[1:] ** 2 @ by_type**2 if len(self.scatter) > 1 else 0
        return np.asarray((shared - 1) * by_type.sum(axis=0) ** 2 + shared * own)

    def fitted_to(self, target: Moments, given: Given) -> "CustomerTypes":
        """Least squares from here, in the logarithms of the parameters."""
        parts = {name: getattr(self, name) for name in _LOG_BOUNDS}
        low, high = np.repeat(list(_LOG_BOUNDS.values()), [each.size for each in parts.values()], axis=0).T

        def types_at(logs: FloatArray) -> CustomerTypes:
            requests, shapes, scatter = np.split(np.exp(logs), [len(self.requests), 3 * len(self.requests)])
            return CustomerTypes(requests, shapes.reshape(-1, 2), scatter)

        start = np.log(np.concatenate([each.ravel() for each in parts.values()])).clip(low + 1e-6, high - 1e-6)
        found = scipy.optimize.least_squares(
            lambda logs: target.errors_of(types_at(logs).moments(given)), start, bounds=(low, high), max_nfev=60
        )
        return types_at(found.x)


def _cut_off(mean: FloatArray, variance: FloatArray, capacity: int) -> tuple[FloatArray, FloatArray]:
    shape, scale = mean**2 / variance, variance / mean
    below = [special.gammainc(shape + power, capacity / scale) for power in range(3)]
    first = mean * below[1] + capacity * (1 - below[0])
    second = (variance + mean**2) * below[2] + capacity**2 * (1 - below[0])
    return first, np.sqrt((second - first**2).clip(1e-12))


def fewest_types(target: Moments, given: Given, departures: int) -> CustomerTypes:
    """Take the simplest whose errors are all small, or within chance. Failing that, take the best."""
    chance = 2.5 / np.sqrt(2 * departures) / _SPREAD_TOLERANCE
    allowed = np.repeat([2, max(chance, 1), 1], given.intervals)
    plain = [(count, False) for count in range(1, _MOST_PLAIN_TYPES + 1)]
    tried = []
    for count, scatters in (*plain, *((count, True) for count in range(2, _MOST_TYPES + 1))):
        types = CustomerTypes.first_guess(count, target.mean, scatters=scatters).fitted_to(target, given)
        errors = target.errors_of(types.moments(given))
        if (np.abs(errors) <= allowed).all():
            return types
        tried.append((float(errors @ errors), types))
    return min(tried, key=lambda each: each[0])[1]
