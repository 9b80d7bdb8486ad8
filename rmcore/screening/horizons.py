"""Recognising departures that went on sale late, as happens around a timetable change."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from rmcore.base.arrays import BoolArray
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
    # Before the data begins nobody has a row, and that says nothing about the horizon.
    watched = (curves.observed_on >= counted[0]) & (np.arange(len(curves.days)) <= curves.latest[:, None])
    held = highest_so_far(curves.filled)
    busy = ((held >= _USUAL_BOOKINGS) & watched).sum(axis=0) >= _USUALLY_OPEN * np.maximum(watched.sum(axis=0), 1)
    late = (watched & busy & (held == 0) & (curves.days <= _LONGEST_CUT)).any(axis=1)
    edges = np.flatnonzero(np.diff(late, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        shortened[start:end] = end - start >= _SHORTEST_SPELL
    return shortened
