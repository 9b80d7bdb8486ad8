"""pace's expectation of each departure at each checkpoint, from the other departures of its leg.

The work is on square roots, which steadies the variance of counts. Every mean leaves the departure itself out, and
gives little weight to departures that are far out themselves, so neither an outlier nor an event of several days
pulls its own expectation. Counts that hold a confirmed event have no weight at all.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.pace.residuals import ANSCOMBE, root, unroot
from rmcore.detectors.pace.tuning import Tuning

_SAME_WEEKDAY_LAST_YEAR = 52 * WEEK


def fit_by_neighbours(
    curves: LegCurves, values: FloatArray, shortened: BoolArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """Fit root(count) = usual curve + weekday + horizon + level of the neighbours + what other predictors explain.

    Return the expected counts, and how many SD out the departure of a year earlier was.

    As of a night, each cell is predicted from what its neighbours had on that cell's own date. The past is then
    predicted with the same handicap as tonight, which keeps p-values honest.
    """
    roots, known = root(values), ~np.isnan(values)
    regular = known & ~curves.total_in_event if curves.confirmed else known
    usual = np.maximum(quantiles(curves.without_events(roots), 0.5)[0], np.sqrt(ANSCOMBE))
    neighbours = _Neighbours(curves, shortened, usual, tuning)
    excess, weights = np.where(known, roots - usual, 0), regular.astype(float)
    level = horizon = np.zeros_like(excess)
    for _ in range(tuning.fitting_rounds):
        weekday = _mean_of_others(excess - level - horizon, weights, curves.weekdays, tuning)
        if shortened.any():
            horizon = _mean_of_others(excess - weekday, weights, shortened.astype(np.int64), tuning)
        level = neighbours.nearby(excess - weekday - horizon, weights)
        residuals = np.where(known, excess - weekday - horizon - level, np.nan)
        spread = np.maximum(centre_and_spread(curves.without_events(residuals))[1], tuning.least_root_spread)
        standard = np.where(known, residuals / spread, 0)
        weights = regular / (1 + np.square(np.square(standard / tuning.far_out)))
    clipped = standard.clip(-tuning.far_out, tuning.far_out) * regular
    predictors = [
        neighbours.on_same_weekday(clipped * spread, regular.astype(float)) / spread,
        neighbours.earlier(clipped, _SAME_WEEKDAY_LAST_YEAR),
        neighbours.earlier(clipped, days_since_same_date(curves.departures)),
    ]
    fitted = usual + weekday + horizon + level + spread * _explained(clipped, predictors, regular, tuning)
    return unroot(fitted), neighbours.earlier(standard, _SAME_WEEKDAY_LAST_YEAR)


def days_since_same_date(departures: IntArray) -> IntArray:
    dates = departures.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(departures - ((months - 12).astype("datetime64[D]") + (dates - months)).astype(np.int64))


def _mean_of_others(values: FloatArray, weights: FloatArray, groups: IntArray, tuning: Tuning) -> FloatArray:
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    weighted = values * weights
    total, weight = (members @ weighted)[groups] - weighted, (members @ weights)[groups] - weights
    return np.asarray(total / (weight + tuning.group_prior))


def _explained(residuals: FloatArray, predictors: list[FloatArray], known: BoolArray, tuning: Tuning) -> FloatArray:
    """Fit the predictors in turn, each with one least-squares coefficient between 0 and 1 for the whole leg."""
    total = np.zeros_like(residuals)
    for predictor in predictors:
        usable = np.where(known, predictor, 0)
        if np.count_nonzero(usable.any(axis=1)) >= tuning.fewest_for_predictor:
            total += np.clip(np.vdot(usable, residuals - total) / np.vdot(usable, usable), 0, 1) * predictor
    return total


class _Neighbours:
    def __init__(self, curves: LegCurves, shortened: BoolArray, usual: FloatArray, tuning: Tuning) -> None:
        self._curves, self._shortened, self._usual, self._tuning = curves, shortened, usual, tuning
        self._spacing = np.median(np.diff(curves.departures)) if len(curves.departures) > 1 else 1

    def nearby(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """Average with the closeness 1 - (days apart / window)²."""
        tuning = self._tuning
        window = max(tuning.neighbour_days, int(tuning.neighbour_spacings * self._spacing)) + 1
        closeness = np.maximum(1 - (np.arange(window + 1) / window) ** 2, tuning.least_closeness)
        return self._mean(values, weights, closeness, tuning.most_neighbours)

    def on_same_weekday(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        reach = self._tuning.same_weekday_days
        days = np.arange(reach + 2)
        return self._mean(values, weights, (1 - (days / days[-1]) ** 2) * (days % WEEK == 0), reach)

    def earlier(self, values: FloatArray, days: int | IntArray) -> FloatArray:
        """Return the row of the departure that many days earlier, or zeros."""
        departures = self._curves.departures
        rows = np.searchsorted(departures, departures - days).clip(max=len(departures) - 1)
        return np.asarray(values[rows] * (departures[rows] == departures - days)[:, None])

    def _mean(self, values: FloatArray, weights: FloatArray, closeness: FloatArray, reach: int) -> FloatArray:
        """A neighbour that is not as far along counts at its own checkpoint, scaled up, and with less weight."""
        curves, usual = self._curves, self._usual
        later_by = np.arange(len(closeness))[:, None] * (curves.night is not None)
        column_then = np.searchsorted(-curves.days, -(curves.days + later_by), side="right") - 1
        departures = curves.departures, curves.latest, self._shortened
        sums = _sum_neighbours(departures, values * weights * usual, closeness, reach, column_then)
        totals = _sum_neighbours(departures, weights * usual**2, closeness, reach, column_then)
        return np.asarray(sums * usual / (totals + self._tuning.neighbour_prior * usual**2))


@kernel
def _sum_neighbours(
    departures: tuple[IntArray, IntArray, BoolArray],
    values: FloatArray,
    closeness: FloatArray,
    reach: int,
    column_then: IntArray,
) -> FloatArray:
    """Departures are the inner axis. A run of them whose neighbours are equally far off is added several at a time."""
    dates, latest, shortened = departures
    count, columns = values.shape
    held, sums = np.zeros((columns, count)), np.zeros((columns, count))
    for row in range(count):
        for column in range(columns if latest[row] >= 0 else 0):
            held[column, row] = values[row, min(column, latest[row])]
    gaps = np.empty(count, np.int64)
    for step in range(-reach, reach + 1):
        start, stop = max(-step, 0), min(count - step, count) if step else 0
        for row in range(start, stop):
            is_alike = shortened[row + step] == shortened[row]
            gaps[row] = min(abs(dates[row + step] - dates[row]), len(closeness) - 1) if is_alike else -1
        while start < stop:
            apart, end = gaps[start], start + 1
            while end < stop and gaps[end] == apart:
                end += 1
            share = closeness[apart] if apart >= 0 else 0.0
            ahead = apart if step > 0 else 0
            for column in range(columns if share else 0):
                seen = column_then[ahead, column]
                if seen >= 0:
                    own, other = sums[column, start:end], held[seen, start + step :]
                    for row in range(len(own)):
                        own[row] += share * other[row]
            start = end
    return sums.T.copy()
