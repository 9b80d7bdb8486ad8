"""A step in a service's bookings that has lasted for weeks, on most of its dates."""

from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.days import WEEK
from rmcore.forecast.model import RouteFit

_WEEKS_BEFORE, _FEWEST_WEEKS, _MOST_WEEKS = 8, 4, 13
_LEAST_STEP = np.log(1.3)
_MOST_DATES = 0.8
_FEW_UNITS = 10


class Shift(NamedTuple):
    day: int
    ratio: float
    """The bookings since that day over those before it, each against the service's usual pattern."""
    units: FloatArray
    """By row: what the step alone has added to a departure's count, beyond the expected."""


def lasting_shift(fit: RouteFit, rows: slice) -> Shift | None:
    """Take the week at which the step is largest. It must be four weeks old, and still be half there."""
    panel, weeks = fit.panel, _MOST_WEEKS + _WEEKS_BEFORE
    start = rows.start + int(np.searchsorted(panel.departures[rows], panel.last_day - WEEK * weeks))
    own = slice(start, rows.stop)
    age, is_used = (panel.last_day - panel.booking_days[own]) // WEEK, fit.shows_demand[own] & fit.pickup.is_step[own]
    got, usual = fit.pickup.bookings[own] * is_used, fit.before_level[own] * is_used
    got_since, usual_since = (
        np.bincount(age.clip(0, weeks).ravel(), each.ravel(), weeks + 1).cumsum() for each in (got, usual)
    )
    at = np.arange(_MOST_WEEKS)
    after = _ratio(got_since[at], usual_since[at])
    before = _ratio(got_since[at + _WEEKS_BEFORE] - got_since[at], usual_since[at + _WEEKS_BEFORE] - usual_since[at])
    steps = np.log(after / before)
    best = int(np.argmax(np.abs(steps) * np.sqrt((at + 1) / (at + 1 + _WEEKS_BEFORE))))
    if (
        best + 1 < _FEWEST_WEEKS
        or abs(steps[best]) < _LEAST_STEP
        or np.log(after[1] / before[best]) / steps[best] < 0.5
    ):
        return None
    is_since = age <= best
    would_be = before[best] * (usual * is_since).sum(axis=1)
    points_its_way = np.sign((got * is_since).sum(axis=1) - would_be) == np.sign(steps[best])
    if would_be[points_its_way].sum() < _MOST_DATES * would_be.sum():
        return None
    units = np.zeros(len(panel.departures))
    units[own] = ((after[best] * usual - fit.bookings[own] * is_used) * is_since).sum(axis=1)
    return Shift(panel.last_day - WEEK * (best + 1) + 1, float(np.exp(steps[best])), units)


def _ratio(got: FloatArray, usual: FloatArray) -> FloatArray:
    return np.asarray((got + _FEW_UNITS) / (usual + _FEW_UNITS))
