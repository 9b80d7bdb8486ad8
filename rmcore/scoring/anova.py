"""Pairwise functional ANOVA between weekdays (Cuevas, Febrero and Fraiman 2004)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.halfspace import time_weights

_FEWEST = 3


@dataclass(frozen=True)
class WeekdayTest:
    leg: str
    p_values: tuple[float, ...]
    """7 by 7, row after row."""


def compare_weekdays(curves: LegCurves, shortened: BoolArray) -> WeekdayTest | None:
    """Test the complete curves of ordinary horizon, if there are enough."""
    values = curves.filled[:, curves.checkpoints]
    known = ~np.isnan(values)
    usual = 2 * (counted := known.sum(axis=0)) >= max(counted.max(), 1)
    complete = known[:, usual].all(axis=1) & ~shortened & usual.any()
    if not complete.any():
        return None
    times = -curves.days[curves.checkpoints][usual].astype(float)
    p_values = weekday_p_values(values[complete][:, usual], times, curves.weekdays[complete])
    return None if np.isnan(p_values).all() else WeekdayTest(curves.leg, tuple(p_values.ravel().tolist()))


def weekday_p_values(curves: FloatArray, times: FloatArray, weekdays: IntArray) -> FloatArray:
    """Test each pair of weekdays for equal mean curves. Return a 7 by 7 matrix, NaN where curves are too few.

    The statistic is the integrated squared difference of the means. Its null law, a weighted sum of chi-squares, is
    matched by its first two moments to an F law, as in Welch's test, so no simulation is needed.
    """
    p_values, counts = np.full((WEEK, WEEK), np.nan), np.bincount(weekdays, minlength=WEEK)
    days = (counts >= _FEWEST).nonzero()[0]
    if len(days) < 2:
        return p_values
    means, products = _moments(np.ascontiguousarray(curves * np.sqrt(time_weights(times))), weekdays, counts)
    counts, means = counts[days], means[days]
    errors = products[days] / (counts * (counts - 1))[:, None, None]
    one, other = (days[:, None] < days).nonzero()
    statistic, both = ((means[one] - means[other]) ** 2).sum(axis=1), errors[one] + errors[other]
    mean, within = np.trace(both, axis1=1, axis2=2), (errors**2).sum(axis=(1, 2)) / (counts - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        degrees = mean**2 / (both**2).sum(axis=(1, 2)), mean**2 / (within[one] + within[other])
        found = np.where(mean > 1e-12, special.fdtrc(*degrees, statistic / mean), statistic < 1e-12)
    p_values[days[one], days[other]] = p_values[days[other], days[one]] = found
    return p_values


@kernel
def _moments(curves: FloatArray, weekdays: IntArray, counts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return by weekday the mean curve, and the sums of products about it."""
    points = curves.shape[1]
    means, products, centred = np.zeros((WEEK, points)), np.zeros((WEEK, points, points)), np.empty(points)
    for row, day in enumerate(weekdays):
        for at in range(points):
            means[day, at] += curves[row, at] / counts[day]
    for row, day in enumerate(weekdays):
        for at in range(points):
            centred[at] = curves[row, at] - means[day, at]
        for at in range(points):
            for other in range(points):
                products[day, at, other] += centred[at] * centred[other]
    return means, products
