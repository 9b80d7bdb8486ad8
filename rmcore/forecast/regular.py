"""What comes back every month or every week on the same day: pay days, and the rush when a block of dates goes on sale.

Nearly every day has no such effect. So one counts only as far as the months agree on it.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.forecast.panel import Panel

_FEWEST_MONTHS = 3
_TINY = 1e-9
_LEAST_FACTOR = 0.01


class Months:
    """The month in which each cell of a panel was booked, and the classes of cells that may have an effect."""

    def __init__(self, panel: Panel) -> None:
        first = int(panel.departures.min() - panel.days[0])
        dates = np.arange(first, panel.departures.max() + 1).astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        month_of, day_of = (months - months[0]).astype(np.int64), (dates - months).astype(np.int64)
        booked_on = panel.booking_days - first
        self.month, day_of_month = month_of.take(booked_on), day_of.take(booked_on)
        months_ahead = month_of[panel.departures - first, None] - self.month
        weekday_and_column = panel.weekdays[:, None] + WEEK * np.arange(len(panel.days))
        self._classes = 31 * months_ahead + day_of_month, day_of_month, weekday_and_column

    def levelled(self, counts: FloatArray, mean: FloatArray, is_used: BoolArray) -> FloatArray:
        """Return the mean, brought to the level of each month's counts."""
        return _levelled(counts, mean, is_used, self.month)

    def effects(self, counts: FloatArray, mean: FloatArray, is_used: BoolArray, evidence: float) -> FloatArray:
        """Return a factor for each cell."""
        factors = np.ones(mean.shape)
        for classes in self._classes:
            _add_effect(counts, mean, is_used, classes, self.month, evidence, factors)
        return factors


@kernel
def _levelled(counts: FloatArray, mean: FloatArray, is_used: BoolArray, month: IntArray) -> FloatArray:
    got, due = np.ones((2, month.max() + 1))
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            got[month[row, column]] += counts[row, column] * is_used[row, column]
            due[month[row, column]] += mean[row, column] * is_used[row, column]
    ratios, levelled = got / due, np.empty(mean.shape)
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            levelled[row, column] = mean[row, column] * ratios[month[row, column]]
    return levelled


@kernel
def _add_effect(
    counts: FloatArray,
    mean: FloatArray,
    is_used: BoolArray,
    classes: IntArray,
    month: IntArray,
    evidence: float,
    factors: FloatArray,
) -> None:
    """Multiply each class by 1 + (r - 1) * max(1 - (evidence / t)⁴, 0).

    r = Σ counts / Σ mean, and t = |r - 1| / its standard error, which is taken from the scatter between the months.
    """
    got, due = np.zeros((2, classes.max() + 1, month.max() + 1))
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            if is_used[row, column]:
                got[classes[row, column], month[row, column]] += counts[row, column]
                due[classes[row, column], month[row, column]] += mean[row, column] * factors[row, column]
    effects = np.ones(len(got))
    for at in range(len(got)):
        total, expected, months = 0.0, _TINY, 0
        for each in range(got.shape[1]):
            total, expected, months = total + got[at, each], expected + due[at, each], months + (due[at, each] > 0)
        ratio, squares = total / expected, 0.0
        for each in range(got.shape[1]):
            squares += (got[at, each] - ratio * due[at, each]) ** 2
        if months >= _FEWEST_MONTHS:
            variance = max(squares * months / (months - 2), expected) / expected**2
            doubt = evidence**2 * variance / ((ratio - 1) ** 2 + _TINY)
            effects[at] = max(1 + (ratio - 1) * max(1 - doubt**2, 0.0), _LEAST_FACTOR)
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            factors[row, column] *= effects[classes[row, column]]
