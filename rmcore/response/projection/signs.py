"""What was known about a departure's remaining pickup when it reached some checkpoint."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.robust import centre_and_spread
from rmcore.base.rows import or_zero
from rmcore.response.projection.history import History

_CEILING_DAYS, _CEILING_SHARE = 181, 0.9
_AROUND = (-5, -4, -3, -2, 2, 3, 4, 5)
_FEWEST_DAYS_LAST_YEAR = 28


@dataclass(frozen=True, eq=False)
class Signs:
    """Each array has an entry for each pair of a date and a stop. All are in units of bookings."""

    now: FloatArray
    usual_rest: FloatArray
    """This season's pickup from the stop to departure, with the weekday's usual difference."""
    corrections: dict[str, FloatArray]
    scale: FloatArray
    """The SD of the remaining pickup, if its steps were independent."""
    doubts: dict[str, FloatArray]
    """What makes the error larger."""
    remoteness: FloatArray
    """From 0 for a count near the usual to 1 for one far from it."""

    @classmethod
    def of(cls, history: History, dates: IntArray, stops: IntArray, year_before: IntArray, far_sd: float) -> Self:
        """`year_before` has the date of a year earlier that each is compared with."""

        def to_come(means: FloatArray, stride: int = 1) -> FloatArray:
            return history.still_to_come(means, dates, stops, stride)

        usual, season = to_come(history.usual), to_come(history.this_season)
        weekday = to_come(history.usual_on_weekday, WEEK) - usual
        rest, days = season + weekday, history.days[stops]
        now, usual_now = history.counts[dates, stops], history.usual_count[dates, stops]
        leads, lead = history.counts - history.usual_count, now - usual_now
        far = _remoteness(history, dates, stops, far_sd)
        carried = lead * (rest / (np.abs(usual_now) + 5)).clip(-1, 3)

        last_left = dates - (days - history.days[-1] + WEEK - 1) // WEEK * WEEK
        usual_final = history.usual_final[last_left.clip(0)] * (last_left >= 0)
        below_usual_final = np.where(usual_final > 0, usual_final - now - rest, 0)
        ceiling = _highest_final(history)[(dates - days).clip(0)]
        fall = _fall_since(history.counts, dates, stops, history.column_at(history.days + WEEK - 1).clip(0))
        own_week = or_zero(lead - leads[dates, history.column_at(days + WEEK).clip(0)])
        mean_lead = partial(_mean_lead, leads, history, (dates, stops))
        corrections = {
            "back to the usual pickup": usual - season,
            "the leg's last days": to_come(history.lately) - season,
            "back to the usual final": (1 - far) * below_usual_final,
            "above the highest final": (1 - far) * (ceiling > 0) * (now + rest - _CEILING_SHARE * ceiling).clip(0),
            "its lead": (1 - far) * carried,
            "its last week": (1 - far) * own_week,
            "a recent fall": (1 - far) * fall,
            "its lead, far out": far * carried,
            "back to the usual final, far out": far * below_usual_final,
            "the lead of the days beside it": mean_lead((-1, 1)),
            "the last weeks of the dates around": mean_lead(_AROUND) - mean_lead(_AROUND, ago=2 * WEEK),
            **_last_year(history, year_before, stops, weekday),
        }
        doubts = {
            "recent scatter": np.sqrt(to_come(history.recent_square)),
            "lead": np.abs(lead),
            "lead carried on": np.abs(carried),
            "count": np.abs(now),
            "last week": np.abs(own_week),
        }
        return cls(now, rest, corrections, np.sqrt(to_come(history.usual_square) + 1), doubts, far)


def _remoteness(history: History, dates: IntArray, stops: IntArray, far_sd: float) -> FloatArray:
    """Return 0 for a count near the usual, and 1 for one far from it: 1 - 1 / (1 + (distance / far_sd)⁴)."""
    roots = np.sqrt(np.abs(history.counts)) - np.sqrt(np.abs(history.usual_count))
    distance = roots[dates, stops] / (centre_and_spread(roots)[1][stops] + 0.05)
    return np.asarray(1 - 1 / (1 + np.square(np.square(distance / far_sd))))


def _highest_final(history: History) -> FloatArray:
    """Where no capacity is given, this stands for it."""
    finals = or_zero(history.demand[:, -1])
    return np.asarray(ndimage.maximum_filter1d(finals, _CEILING_DAYS, origin=_CEILING_DAYS // 2, mode="constant"))


def _mean_lead(
    leads: FloatArray, history: History, cases: tuple[IntArray, IntArray], offsets: tuple[int, ...], ago: int = 0
) -> FloatArray:
    """Return the mean lead of some other dates, `ago` days before each date reached its stop."""
    steps = np.array(offsets)
    return _mean_at(leads, *cases, steps, history.column_at(history.days[:, None] + ago + steps))


@kernel
def _mean_at(table: FloatArray, dates: IntArray, stops: IntArray, steps: IntArray, columns: IntArray) -> FloatArray:
    """Average what is known of `table[date + steps[k], columns[stop, k]]`."""
    means = np.empty(len(dates))
    for at in range(len(dates)):
        total, count = 0.0, 0
        for number in range(len(steps)):
            other, column = dates[at] + steps[number], columns[stops[at], number]
            if 0 <= other < len(table) and column >= 0 and not np.isnan(table[other, column]):
                total, count = total + table[other, column], count + 1
        means[at] = total / max(count, 1)
    return means


@kernel
def _fall_since(counts: FloatArray, dates: IntArray, stops: IntArray, since: IntArray) -> FloatArray:
    """Return how far each count is below the highest from the column `since[stop]` on."""
    falls = np.empty(len(dates))
    for at in range(len(dates)):
        highest = now = counts[dates[at], stops[at]]
        for column in range(since[stops[at]], stops[at]):
            highest = counts[dates[at], column] if counts[dates[at], column] > highest else highest
        falls[at] = highest - now
    return falls


def _last_year(history: History, earlier: IntArray, stops: IntArray, weekday: FloatArray) -> dict[str, FloatArray]:
    """Split last year's surprise into that of the weeks around the date, of its week, and its own."""
    rest = history.demand[:, -1:] - history.demand
    own = rest[earlier.clip(0), stops]
    known = np.flatnonzero((earlier >= _FEWEST_DAYS_LAST_YEAR) & ~np.isnan(own) & (history.days[stops] < 48 * WEEK))
    dates, stops = earlier[known], stops[known]

    def mean_over(days: int) -> FloatArray:
        same_column = np.arange(len(history.days)).repeat(days).reshape(-1, days)
        return _mean_at(rest, dates, stops, np.arange(days) - days // 2, same_column)

    week, weeks = mean_over(WEEK), mean_over(3 * WEEK)
    surprises = np.zeros((3, len(earlier)))
    surprises[:, known] = (
        weeks - history.still_to_come(history.this_season, dates, stops),
        week - weeks,
        own[known] - week - weekday[known],
    )
    return dict(zip(("last year's weeks", "last year's week", "last year's date"), surprises, strict=True))
