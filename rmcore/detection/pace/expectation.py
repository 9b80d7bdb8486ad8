"""What to expect of each departure at each checkpoint, from the other departures of its leg.

The work is on square roots, which steadies the variance of counts. Every mean leaves the departure itself out, and
gives little weight to departures that are far out themselves, so neither an outlier nor an event of several days
pulls its own expectation.
"""

from dataclasses import dataclass

import numpy as np

from rmcore.arrays import BoolArray, FloatArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.compiled import kernel
from rmcore.robust import centre_and_spread, quantiles

OFFSET = 0.375
"""Added to a count before its root is taken (Anscombe 1948)."""

_ROUNDS = 4
_FAR_OUT = 2.5
_LEAST_SPREAD = 0.3
_NEAR_DAYS, _NEAR_DEPARTURES = 14, 16
_SAME_WEEKDAY_DAYS = 42
_FEWEST_PAIRS = 60


@dataclass(frozen=True, eq=False)
class Expectation:
    counts: FloatArray
    """By departure and column, also where nothing is known yet."""
    year_earlier: FloatArray
    """How far out the departure of a year earlier was, in standard deviations; 0 where there is none."""


def root(counts: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.maximum(counts, 0) + OFFSET))


def unroot(roots: FloatArray) -> FloatArray:
    return np.asarray(np.maximum(np.maximum(roots, 0) ** 2 - OFFSET, 0))


def expect(curves: LegCurves, values: FloatArray, shortened: BoolArray, *, hindsight: bool) -> Expectation:
    """Fit the leg's usual curve, the weekday, the horizon, the level of the neighbours, and the year before.

    Without `hindsight`, each cell is predicted from what its neighbours had on that cell's own date. The past is then
    predicted with the same handicap as tonight, which keeps p-values honest.
    """
    roots, known = root(values), ~np.isnan(values)
    usual = np.maximum(quantiles(roots, 0.5)[0], np.sqrt(OFFSET))
    neighbours = _Neighbours(curves, shortened, usual, hindsight)
    excess, weights = np.where(known, roots - usual, 0), known.astype(float)
    level = horizon = np.zeros_like(excess)
    for _ in range(_ROUNDS):
        weekday = _mean_of_others(excess - level - horizon, weights, curves.weekdays)
        if shortened.any():
            horizon = _mean_of_others(excess - weekday, weights, shortened.astype(np.int64))
        level = neighbours.nearby(excess - weekday - horizon, weights)
        residuals = np.where(known, excess - weekday - horizon - level, np.nan)
        spread = np.maximum(centre_and_spread(residuals)[1], _LEAST_SPREAD)
        standard = np.where(known, residuals / spread, 0)
        weights = known / (1 + np.square(np.square(standard / _FAR_OUT)))
    clipped = standard.clip(-_FAR_OUT, _FAR_OUT)
    echoes = [neighbours.on_same_weekday(clipped * spread, known.astype(float)) / spread]
    echoes += [neighbours.earlier(clipped, days) for days in (364, _days_since_same_date(curves.departures))]
    fitted = usual + weekday + horizon + level + spread * _explained(clipped, echoes, known)
    return Expectation(unroot(fitted), neighbours.earlier(standard, 364))


def _days_since_same_date(departures: IntArray) -> IntArray:
    dates = departures.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(departures - ((months - 12).astype("datetime64[D]") + (dates - months)).astype(np.int64))


def _mean_of_others(values: FloatArray, weights: FloatArray, groups: IntArray) -> FloatArray:
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    weighted = values * weights
    return np.asarray(((members @ weighted)[groups] - weighted) / ((members @ weights)[groups] - weights + 0.01))


def _explained(target: FloatArray, echoes: list[FloatArray], known: BoolArray) -> FloatArray:
    """Return the part of the residuals that the echoes predict, with one coefficient each for the whole leg."""
    total = np.zeros_like(target)
    for echo in echoes:
        usable = np.where(known, echo, 0)
        if np.count_nonzero(usable.any(axis=1)) >= _FEWEST_PAIRS:
            total += np.clip(np.vdot(usable, target - total) / np.vdot(usable, usable), 0, 1) * echo
    return total


class _Neighbours:
    def __init__(self, curves: LegCurves, shortened: BoolArray, usual: FloatArray, hindsight: bool) -> None:
        self._curves, self._shortened, self._usual, self._hindsight = curves, shortened, usual, hindsight

    def nearby(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """The window widens for a leg that runs seldom. Across a gap in service, the nearest departures still count."""
        spacing = np.median(np.diff(self._curves.departures)) if len(values) > 1 else 1
        width = max(_NEAR_DAYS, int(5 * spacing)) + 1
        return self._mean(values, weights, np.maximum(1 - (np.arange(width + 1) / width) ** 2, 0.02), _NEAR_DEPARTURES)

    def on_same_weekday(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        days = np.arange(_SAME_WEEKDAY_DAYS + 2)
        return self._mean(values, weights, (1 - (days / days[-1]) ** 2) * (days % 7 == 0), _SAME_WEEKDAY_DAYS)

    def earlier(self, values: FloatArray, days: int | IntArray) -> FloatArray:
        """Return the row of the departure that many days earlier, or zeros."""
        departures = self._curves.departures
        rows = np.searchsorted(departures, departures - days).clip(max=len(departures) - 1)
        return np.asarray(values[rows] * (departures[rows] == departures - days)[:, None])

    def _mean(self, values: FloatArray, weights: FloatArray, closeness: FloatArray, reach: int) -> FloatArray:
        """A neighbour that is not as far along counts at its own checkpoint, scaled up, and with less weight."""
        curves, usual = self._curves, self._usual
        later_by = np.arange(len(closeness))[:, None] * (not self._hindsight)
        column_then = np.searchsorted(-curves.days, -(curves.days + later_by), side="right") - 1
        sums, totals = _sum_neighbours(
            (curves.departures, curves.latest, self._shortened),
            values * weights * usual,
            weights * usual**2,
            closeness,
            reach,
            column_then,
        )
        return np.asarray(sums * usual / (totals + 0.05 * usual**2))


@kernel
def _sum_neighbours(
    departures: tuple[IntArray, IntArray, BoolArray],
    values: FloatArray,
    weights: FloatArray,
    closeness: FloatArray,
    reach: int,
    column_then: IntArray,
) -> tuple[FloatArray, FloatArray]:
    dates, latest, shortened = departures
    count, columns = values.shape
    sums, totals = np.zeros((count, columns)), np.zeros((count, columns))
    for row in range(count):
        for other in range(max(row - reach, 0), min(row + reach + 1, count)):
            apart = min(abs(dates[other] - dates[row]), len(closeness) - 1)
            share = closeness[apart]
            if other == row or share == 0 or shortened[other] != shortened[row]:
                continue
            ahead = apart if other > row else 0
            if latest[other] == columns - 1 and column_then[ahead, 0] == 0:
                # The common case reads straight along the row, which the processor does several values at a time.
                for column in range(columns):
                    sums[row, column] += share * values[other, column]
                    totals[row, column] += share * weights[other, column]
                continue
            for column in range(columns):
                seen = min(column_then[ahead, column], latest[other])
                if seen >= 0:
                    sums[row, column] += share * values[other, seen]
                    totals[row, column] += share * weights[other, seen]
    return sums, totals
