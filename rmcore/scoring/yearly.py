"""Telling the peaks that come every year from outliers. A forecast needs the former."""

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.sources.calendar import Calendar

A_YEAR_APART = (300, 430)
"""In days. Easter and its like move by weeks."""
_SURROUNDING_DAYS = 21
_SHARE_REPEATED = 0.4


def is_yearly(curves: LegCurves, rows: IntArray, calendar: Calendar) -> BoolArray:
    """Say for some departures whether an event of the calendar explains them, and does so every year.

    The event must also be in the calendar a year before or after. Where the data reaches that far, those dates must
    stand out the same way. Where it does not, a peak is taken to repeat, and a dip is not.
    """
    years = curves.departures[rows].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    events = calendar.events(years.tolist()).filter(pl.col("only").is_null() | (pl.col("only") == curves.leg))
    days, names = events["departure"].cast(pl.Int64).to_numpy(), events["event"].str.replace_all(r"\d", "").to_numpy()
    verdicts = []
    for row in rows:
        apart = np.abs(days - curves.departures[row])
        twins = days[np.isin(names, names[apart == 0]) & (apart >= A_YEAR_APART[0]) & (apart <= A_YEAR_APART[1])]
        known = np.flatnonzero(np.isin(curves.departures, twins) & (curves.latest >= curves.latest[row]))
        own, others = _lift(curves, row, row), [_lift(curves, twin, row) for twin in known.tolist()]
        repeats = any(lift * own >= _SHARE_REPEATED * own**2 for lift in others) if others else own > 0
        verdicts.append(len(twins) > 0 and repeats)
    return np.array(verdicts, dtype=bool)


def _lift(curves: LegCurves, row: int, seen_as: int) -> float:
    """Return log(count / the median of the departures around it), on the latest day that `seen_as` has reached."""
    counts = curves.filled[:, curves.latest[seen_as]].clip(0) + 1
    around = counts[np.abs(curves.departures - curves.departures[row]) <= _SURROUNDING_DAYS]
    return float(np.log(counts[row] / np.nanmedian(around))) if counts[row] > 0 else 0.0
