"""Pairwise functional ANOVA between weekdays (Cuevas, Febrero and Fraiman 2004)."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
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
    usual = 2 * known.sum(axis=0) >= max(known.sum(axis=0).max(), 1)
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
    weighted = curves * np.sqrt(time_weights(times))
    groups = {day: weighted[weekdays == day] for day in range(7) if (weekdays == day).sum() >= _FEWEST}
    means = {day: group.mean(axis=0) for day, group in groups.items()}
    errors = {day: np.atleast_2d(np.cov(group.T)) / len(group) for day, group in groups.items()}
    p_values = np.full((7, 7), np.nan)
    for one, other in itertools.combinations(groups, 2):
        statistic = np.sum((means[one] - means[other]) ** 2)
        both = errors[one] + errors[other]
        if (mean := np.trace(both)) > 1e-12:
            within = sum(np.sum(errors[day] ** 2) / (len(groups[day]) - 1) for day in (one, other))
            p_value = special.fdtrc(mean**2 / np.sum(both**2), mean**2 / within, statistic / mean)
        else:
            p_value = float(statistic < 1e-12)
        p_values[one, other] = p_values[other, one] = p_value
    return p_values
