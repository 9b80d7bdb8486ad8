"""Recognising departures that went on sale late, as happens around a timetable change."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray, runs_of
from rmcore.base.compiled import kernel
from rmcore.base.days import day_number
from rmcore.base.rows import highest_so_far
from rmcore.bookings.curves import LegCurves

_SHORTEST_SPELL = 7
_USUAL_BOOKINGS = 4.0
_USUALLY_OPEN = 0.6
# Further out, an empty spell is as likely to be low season.
_LONGEST_CUT = 120


def shortened_horizons(curves: LegCurves, ranges: Sequence[tuple[date, date]] | None = None) -> BoolArray:
    """Say which departures had a shortened horizon: those within `ranges`, or else those that the data shows.

    A departure opened late if it had nothing on the books, or no row, on a day when most had several bookings. That
    counts only in a spell of consecutive departures; a single one is an outlier.
    """
    shortened = np.zeros(len(curves.departures), dtype=bool)
    if ranges is not None:
        for first, last in ranges:
            shortened |= (curves.departures >= day_number(first)) & (curves.departures <= day_number(last))
        return shortened
    if (counted := curves.counted_days) is None:
        return shortened
    late = _opened_late(highest_so_far(curves.filled), curves.departures - counted[0], curves.days, curves.latest)
    for start, end in runs_of(late):
        shortened[start:end] = end - start >= _SHORTEST_SPELL
    return shortened


@kernel
def _opened_late(held: FloatArray, watched_from: IntArray, days: IntArray, latest: IntArray) -> BoolArray:
    """Before the data begins nobody has a row, so a departure is watched only from some days before it leaves."""
    late = np.zeros(len(held), np.bool_)
    for column in range(len(days)):
        watched = booked = 0
        for row in range(len(held)):
            if days[column] <= watched_from[row] and column <= latest[row]:
                watched, booked = watched + 1, booked + (held[row, column] >= _USUAL_BOOKINGS)
        if days[column] <= _LONGEST_CUT and booked >= _USUALLY_OPEN * max(watched, 1):
            for row in range(len(held)):
                late[row] |= held[row, column] == 0 and days[column] <= watched_from[row] and column <= latest[row]
    return late
