"""What was known about a departure's remaining pickup when it reached some checkpoint."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import FloatArray, IntArray, distinct_and_places
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.robust import centre_and_spread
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
        past_week = [history.counts[dates, history.column_at(days + back).clip(0)] for back in range(WEEK)]
        own_week = np.nan_to_num(lead - leads[dates, history.column_at(days + WEEK).clip(0)])
        around = _mean_lead(history, leads, dates, days, _AROUND)
        corrections = {
            "back to the usual pickup": usual - season,
            "the leg's last days": to_come(history.lately) - season,
            "back to the usual final": (1 - far) * below_usual_final,
            "above the highest final": (1 - far) * (ceiling > 0) * (now + rest - _CEILING_SHARE * ceiling).clip(0),
            "its lead": (1 - far) * carried,
            "its last week": (1 - far) * own_week,
            "a recent fall": (1 - far) * (np.nanmax(past_week, axis=0) - now),
            "its lead, far out": far * carried,
            "back to the usual final, far out": far * below_usual_final,
            "the lead of the days beside it": _mean_lead(history, leads, dates, days, (-1, 1)),
            "the last weeks of the dates around": around - _mean_lead(history, leads, dates, days + 2 * WEEK, _AROUND),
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
    used, place = distinct_and_places(stops)
    roots = np.sqrt(np.abs(history.counts[:, used])) - np.sqrt(np.abs(history.usual_count[:, used]))
    distance = roots[dates, place] / (np.nan_to_num(centre_and_spread(roots)[1][place]) + 0.05)
    return np.asarray(1 - 1 / (1 + np.square(np.square(distance / far_sd))))


def _highest_final(history: History) -> FloatArray:
    """Where no capacity is given, this stands for it."""
    finals = np.nan_to_num(history.demand[:, -1])
    return np.asarray(ndimage.maximum_filter1d(finals, _CEILING_DAYS, origin=_CEILING_DAYS // 2, mode="constant"))


def _mean_lead(
    history: History, leads: FloatArray, dates: IntArray, days: IntArray, offsets: tuple[int, ...]
) -> FloatArray:
    """Return the mean lead of some other dates, on the day on which each date was `days` before departure."""
    steps = np.array(offsets)
    return _mean_at(leads, dates, steps, history.column_at(days[:, None] + steps))


@kernel
def _mean_at(leads: FloatArray, dates: IntArray, steps: IntArray, columns: IntArray) -> FloatArray:
    means = np.empty(len(dates))
    for at in range(len(dates)):
        total, count = 0.0, 0
        for number in range(len(steps)):
            other, column = dates[at] + steps[number], columns[at, number]
            if 0 <= other < len(leads) and column >= 0 and not np.isnan(leads[other, column]):
                total, count = total + leads[other, column], count + 1
        means[at] = total / max(count, 1)
    return means


def _last_year(history: History, earlier: IntArray, stops: IntArray, weekday: FloatArray) -> dict[str, FloatArray]:
    """Split last year's surprise into that of the weeks around the date, of its week, and its own."""
    used, place = distinct_and_places(stops)
    rest = history.demand[:, -1:] - history.demand[:, used]
    dates = earlier.clip(0)

    def mean_over(days: int) -> FloatArray:
        total, count = (
            ndimage.uniform_filter1d(each, days, axis=0) for each in (np.nan_to_num(rest), 1.0 * (rest == rest))
        )
        return np.asarray((total / count.clip(1e-6))[dates, place])

    own, week, weeks = rest[dates, place], mean_over(WEEK), mean_over(3 * WEEK)
    is_known = (earlier >= _FEWEST_DAYS_LAST_YEAR) & ~np.isnan(own) & (history.days[stops] < 48 * WEEK)
    surprises = {
        "last year's weeks": weeks - history.still_to_come(history.this_season, dates, stops),
        "last year's week": week - weeks,
        "last year's date": own - week - weekday,
    }
    return {name: np.where(is_known, values, 0) for name, values in surprises.items()}
