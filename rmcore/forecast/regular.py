"""What comes back every month or every week on the same day: pay days, and the rush when a block of dates goes on sale.

Nearly every day has no such effect. So one counts only as far as the months agree on it.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IndexArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.remembering import remembered
from rmcore.forecast.panel import Panel

_FEWEST_MONTHS = 3
_TINY = 1e-9
_LEAST_FACTOR = 0.01


class Months:
    """The month in which each cell of a panel was booked, and the classes of cells that may have an effect."""

    def __init__(self, panel: Panel) -> None:
        first = panel.dates.start - int(panel.days[0])
        month_of, day_of = _months_and_days(first, panel.dates.stop)
        self._months = int(month_of[-1]) + 1
        self._month, self._classes = _classes(panel.departures - first, panel.weekdays, panel.days, month_of, day_of)

    def levelled(self, counts: FloatArray, mean: FloatArray, is_used: BoolArray) -> FloatArray:
        """Return the mean, brought to the level of each month's counts."""
        return _levelled(counts, mean, is_used, self._month, self._months)

    def effects(self, counts: FloatArray, mean: FloatArray, is_used: BoolArray, evidence: float) -> FloatArray:
        """Return a factor for each cell."""
        factors = np.ones(mean.shape)
        for classes in self._classes:
            got, due = np.zeros((2, classes.max() + 1, self._months))
            _add_up(counts, mean, factors, is_used, classes, self._month, got, due)
            if ((effects := _effects(got, due, evidence)) != 1).any():
                factors *= effects[classes]
        return factors


@remembered
def _months_and_days(first: int, end: int) -> tuple[IntArray, IntArray]:
    """Return for some dates the number of their month among them, and their day in it."""
    dates = np.arange(first, end).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return (months - months[0]).astype(np.int64), (dates - months).astype(np.int64)


@kernel
def _classes(
    departures: IntArray, weekdays: IntArray, days: IntArray, month_of: IntArray, day_of: IntArray
) -> tuple[IndexArray, IndexArray]:
    """A cell's classes are its day of the month with the months still to go, that day alone, and its weekly place."""
    month = np.empty((len(departures), len(days)), np.int32)
    classes = np.empty((3, len(departures), len(days)), np.int32)
    for row, departure in enumerate(departures):
        for column in range(len(days)):
            booked_on = departure - days[column]
            month[row, column] = month_of[booked_on]
            classes[0, row, column] = 31 * (month_of[departure] - month_of[booked_on]) + day_of[booked_on]
            classes[1, row, column] = day_of[booked_on]
            classes[2, row, column] = weekdays[row] + WEEK * column
    return month, classes


@kernel
def _levelled(counts: FloatArray, mean: FloatArray, is_used: BoolArray, month: IndexArray, months: int) -> FloatArray:
    got, due = np.ones(months), np.ones(months)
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
def _add_up(
    counts: FloatArray,
    mean: FloatArray,
    factors: FloatArray,
    is_used: BoolArray,
    classes: IndexArray,
    month: IndexArray,
    got: FloatArray,
    due: FloatArray,
) -> None:
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            if is_used[row, column]:
                got[classes[row, column], month[row, column]] += counts[row, column]
                due[classes[row, column], month[row, column]] += mean[row, column] * factors[row, column]


@kernel
def _effects(got: FloatArray, due: FloatArray, evidence: float) -> FloatArray:
    """Return 1 + (r - 1) * max(1 - (evidence / t)⁴, 0) for each class, from its sums by month.

    r = Σ counts / Σ mean, and t = |r - 1| / its standard error, which is taken from the scatter between the months.
    """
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
    return effects
