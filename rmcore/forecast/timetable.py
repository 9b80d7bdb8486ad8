"""What a route's names and dates say of its timetable: which legs are one train, and on which dates that is due."""

import re
from collections.abc import Sequence

import numpy as np

from rmcore.base.arrays import IntArray
from rmcore.base.days import WEEK
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.routes import start_and_last_part

_TIME = re.compile(r"(\d\d?):?(\d\d)(?::\d\d)?")
_WEEKS_AROUND = 6
_FEWEST_RUNS, _RUNNING_SHARE = 3, 0.7


def services_of(legs: Sequence[LegCurves], most_minutes: int) -> list[list[int]]:
    """Return the places of the legs that are one service: a train that was retimed, and so renamed.

    Such names differ only in a time at their end, by a few minutes, and never run on the same date.
    """
    services: list[list[int]] = []
    dates: list[set[int]] = []
    for place in sorted(range(len(legs)), key=lambda at: (-len(legs[at].departures), legs[at].leg)):
        own = set(legs[place].departures.tolist()) if len(legs) > 1 else set()
        free = [number for number, taken in enumerate(dates) if taken.isdisjoint(own)]
        apart = {at: min(minutes_apart(legs[place].leg, legs[other].leg) for other in services[at]) for at in free}
        nearest = min(apart, key=apart.__getitem__, default=None)
        if nearest is not None and apart[nearest] <= most_minutes:
            services[nearest].append(place)
            dates[nearest] |= own
        else:
            services.append([place])
            dates.append(own)
    return sorted(map(sorted, services))


def minutes_apart(one: str, other: str) -> float:
    """A number may be a minute of the day, or hours and minutes.

    >>> minutes_apart("R1 / 0658", "R1 / 0703"), minutes_apart("R1 / 576", "R1 / 581"), minutes_apart("A / 5", "B / 5")
    (5, 5, inf)
    """
    (start, time), (other_start, other_time) = start_and_last_part(one), start_and_last_part(other)
    distances = [np.inf]
    if start == other_start and time.isdecimal() and other_time.isdecimal():
        distances.append(abs(int(time) - int(other_time)))
    if start == other_start and (first := _TIME.fullmatch(time)) and (second := _TIME.fullmatch(other_time)):
        distances.append(abs(60 * (int(first[1]) - int(second[1])) + int(first[2]) - int(second[2])))
    return min(distances)


def due_but_absent(departures: IntArray) -> IntArray:
    """Return the dates between two departures on whose weekday the service runs in 70% of the weeks around.

    >>> due_but_absent(np.setdiff1d(np.arange(70), [30, *range(3, 70, 7)])).tolist()
    [30]
    """
    if len(departures) < 2 or np.ptp(departures) < len(departures):
        return departures[:0]
    first, last = departures[0], departures[-1]
    runs_on = np.zeros(last - first + 1, bool)
    runs_on[departures - first] = True
    absent = np.flatnonzero(~runs_on)
    around = absent[:, None] + WEEK * np.setdiff1d(np.arange(-_WEEKS_AROUND, _WEEKS_AROUND + 1), 0)
    possible = (around >= 0) & (around < len(runs_on))
    runs = runs_on.take(around, mode="clip") & possible
    comes_back = runs[:, _WEEKS_AROUND:].any(axis=1) | ~possible[:, _WEEKS_AROUND:].any(axis=1)
    is_due = (runs.sum(axis=1) >= np.maximum(_FEWEST_RUNS, _RUNNING_SHARE * possible.sum(axis=1))) & comes_back
    return np.asarray(first + absent[is_due])
