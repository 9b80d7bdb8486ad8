"""Counts that jump: a whole snapshot of a leg, or one count alone.

A snapshot in which nearly every departure jumps is not many outliers. If the counts come back, the export was faulty.
If they stay, the leg had a shock.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import special

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.base.rows import columns_before, values_before
from rmcore.bookings.curves import LegCurves
from rmcore.screening.reasons import Fault, Reason, Shock, Step

LEAST_COUNT, FEWEST_DEPARTURES = 4, 5
"""A jump shows only on counts of this size, and on this many of them."""
_MOST = 0.6
_FAR, _LEAST_RATIO = 3.0, 1.15
_CHANCE_OF_ONE, _CHANCE_OF_ALL = 0.05, 2e-6
_LASTING_DAYS, _LONGEST_FAULT = 2, 7
_OPENING_DAYS = 14
"""A departure that had nothing this many days before has just gone on sale, and may well double in a day."""
_BACK_WITHIN = 0.4
"""Counts have come back once less than this share of their jump is left, in logarithms."""
_LONGEST_SPIKE, _SPIKE_ROOTS = 3, 2.0


class _Steps(NamedTuple):
    """Some counts, each beside what the departure's count before it predicts."""

    rows: IntArray
    columns: IntArray
    apart: IntArray
    counts: FloatArray
    predicted: FloatArray

    @property
    def ratios(self) -> FloatArray:
        return (self.counts + 0.5) / (self.predicted + 0.5)

    @property
    def errors(self) -> FloatArray:
        return np.asarray(np.sqrt(np.abs(self.counts)) - np.sqrt(self.predicted))


def jumps_of(curves: LegCurves) -> tuple[list[Fault], list[Shock]]:
    """Go through the days on which most counts moved by 15%, in order. Each fault is set aside before the next day."""
    usual = np.maximum(quantiles(curves.filled, 0.5)[0], 0) + 1
    waiting = _suspect_days(curves.values, curves.departures, curves.days, usual).tolist()
    if not waiting:
        return [], []
    search = _Search(curves, usual)
    faults, shocks, done = [], [], -1
    while waiting:
        if (day := heapq.heappop(waiting)) == done or (jump := search.jump_on(done := day)) is None:
            continue
        later = search.days_after(day)
        if lasts := search.lasts(jump, later):
            shocks.append(jump)
            search.last_shock = day
            continue
        faults.append(Fault(day, Reason.TOO_HIGH if jump.factor > 1 else Reason.TOO_LOW, unconfirmed=lasts is None))
        search.set_aside(day)
        for next_day in later[:1]:
            heapq.heappush(waiting, next_day)
    return faults, shocks


@kernel
def _predicted(earlier: float, usual_before: float, usual_now: float) -> float:
    """Halfway between adding the usual pickup and growing by the usual factor."""
    return max(earlier + (usual_now - usual_before) * float(np.sqrt((abs(earlier) + 1) / usual_before)), 0.0)


@kernel
def _all_predicted(earlier: FloatArray, before: IntArray, columns: IntArray, usual: FloatArray) -> FloatArray:
    predicted = np.empty(len(earlier))
    for at in range(len(earlier)):
        predicted[at] = _predicted(earlier[at], usual[before[at]], usual[columns[at]])
    return predicted


@kernel
def _suspect_days(values: FloatArray, departures: IntArray, days: IntArray, usual: FloatArray) -> IntArray:
    first = departures[0] - days[0]
    telling, up, down = np.zeros((3, departures[-1] - days[-1] - first + 1), np.int64)
    for row in range(len(values)):
        before = -1
        for column in range(len(days)):
            if np.isnan(values[row, column]):
                continue
            if before >= 0 and values[row, before] >= LEAST_COUNT:
                count = values[row, column] + 0.5
                predicted = _predicted(values[row, before], usual[before], usual[column]) + 0.5
                day = departures[row] - days[column] - first
                telling[day] += 1
                up[day] += count > _LEAST_RATIO * predicted
                down[day] += count * _LEAST_RATIO < predicted
            before = column
    suspects, found = np.empty(len(telling), np.int64), 0
    for day in range(len(telling)):
        if max(up[day], down[day]) >= max(_MOST * telling[day], FEWEST_DEPARTURES):
            suspects[found], found = first + day, found + 1
    return suspects[:found]


class _Search:
    def __init__(self, curves: LegCurves, usual: FloatArray) -> None:
        self._values, self._observed_on, self._usual = curves.values.copy(), curves.observed_on, usual
        self._departures, self._days = curves.departures, curves.days
        self._counted_days = np.unique(self._observed_on[~np.isnan(self._values)])
        self.last_shock = -1
        """With weekly counts, a shock shows on every day of the week after it. Those steps are no news."""
        before = columns_before(self._values)
        rows, columns = np.nonzero((values_before(self._values, before) >= LEAST_COUNT) & ~np.isnan(self._values))
        errors = np.full(self._values.shape, np.nan)
        errors[rows, columns] = self._steps(rows, columns, before[rows, columns]).errors
        self._centre, self._spread = centre_and_spread(errors)

    def jump_on(self, day: int) -> Shock | None:
        """Say whether most counts moved one way, far beyond their usual steps, and more of them than chance gives."""
        steps = self._steps_to(day, since=day)
        spread = np.maximum(self._spread[steps.columns], 0.1) * np.sqrt(steps.apart)
        standard = (steps.errors - self._centre[steps.columns]) / spread
        up = np.count_nonzero((standard > _FAR) & (steps.ratios > _LEAST_RATIO))
        down = np.count_nonzero((standard < -_FAR) & (steps.ratios < 1 / _LEAST_RATIO))
        moved, count = max(up, down), len(standard)
        if moved < max(_MOST * count, FEWEST_DEPARTURES):
            return None
        if special.bdtrc(moved - 1, count, _CHANCE_OF_ONE) >= _CHANCE_OF_ALL:
            return None
        is_hit = (self._departures >= day) & (self._observed_on[:, 0] < day)
        rows = np.union1d(steps.rows, np.flatnonzero(is_hit)).tolist()
        return Shock(day, float(np.median(steps.ratios)), tuple(rows), self._step_on(day))

    def _step_on(self, day: int) -> Step:
        rows, columns = self._cells_on(day)
        counts = self._values[rows]
        at = np.arange(len(rows)), columns
        before, after = values_before(counts, columns_before(counts))[at], counts[at]
        has_both = ~np.isnan(before + after)
        return Step(int(has_both.sum()), float(before[has_both].sum()), float(after[has_both].sum()))

    def days_after(self, day: int) -> list[int]:
        """Return the days with counts in the week after it, and at least up to the first that can confirm it."""
        later = self._counted_days[self._counted_days > day]
        in_the_week, too_soon = np.searchsorted(later, (day + _LONGEST_FAULT + 1, day + _LASTING_DAYS))
        return list(map(int, later[: max(in_the_week, too_soon + 1)]))

    def lasts(self, jump: Shock, later: list[int]) -> bool | None:
        """Say whether the counts stay where they jumped to. Return None while it is too early to tell."""
        for day in later:
            ratios = self._steps_to(day, since=jump.day).ratios.clip(1e-9)
            if len(ratios) >= 3 and np.log(np.median(ratios)) / np.log(max(jump.factor, 1e-9)) < _BACK_WITHIN:
                return False
        return True if later and later[-1] >= jump.day + _LASTING_DAYS else None

    def set_aside(self, day: int) -> None:
        self._values[self._cells_on(day)] = np.nan

    def _cells_on(self, day: int) -> tuple[IntArray, IntArray]:
        rows = np.searchsorted(self._departures, day + self._days).clip(max=len(self._departures) - 1)
        columns = np.flatnonzero(self._departures[rows] == day + self._days)
        return rows[columns], columns

    def _steps_to(self, day: int, since: int) -> _Steps:
        """Compare a day's counts with the latest ones from before `since`."""
        rows, columns = self._cells_on(day)
        is_earlier = (self._observed_on[rows] < since) & ~np.isnan(self._values[rows])
        before = np.where(is_earlier, np.arange(len(self._days)), -1).max(axis=1, initial=-1)
        tells = (before >= 0) & (self._values[rows, before] >= LEAST_COUNT) & ~np.isnan(self._values[rows, columns])
        tells &= self._observed_on[rows, before] >= self.last_shock
        tells &= ~((self._values[rows] == 0) & is_earlier & (self._observed_on[rows] >= since - _OPENING_DAYS)).any(
            axis=1
        )
        return self._steps(rows[tells], columns[tells], before[tells])

    def _steps(self, rows: IntArray, columns: IntArray, before: IntArray) -> _Steps:
        predicted = _all_predicted(self._values[rows, before], before, columns.copy(), self._usual)
        return _Steps(rows, columns, columns - before, self._values[rows, columns], predicted)


@kernel
def spikes_in(values: FloatArray, days: IntArray) -> BoolArray:
    """Find the counts that lie far above, or far below, both the one before them and one at most three days later."""
    is_spike = np.zeros(values.shape, np.bool_)
    for row in range(len(values)):
        before = np.nan
        for column in range(len(days)):
            count = values[row, column]
            step = abs(count - before)
            if step * step > _SPIKE_ROOTS**2 * (abs(before) + LEAST_COUNT):
                for later in range(column + 1, len(days)):
                    if days[column] - days[later] > _LONGEST_SPIKE:
                        break
                    is_spike[row, column] |= abs(values[row, later] - before) < _BACK_WITHIN * step
            if not (is_spike[row, column] or np.isnan(count)):
                before = count
    return is_spike
