"""Telling the peaks that come every year from outliers. A forecast needs the former."""

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray
from rmcore.bookings.curves import LegCurves
from rmcore.forecast.same_event import A_YEAR_APART
from rmcore.sources.calendar import Calendar

_SURROUNDING_DAYS = 21
_SHARE_REPEATED = 0.4
_CLEAR_LIFT = np.log(1.5)
"""In its second year, a peak is expected, and so no alert. It is marked if it is this far from the dates around."""


def is_yearly(curves: LegCurves, is_unusual: BoolArray, calendar: Calendar) -> BoolArray:
    """Say of each departure whether it stands out, and whether a yearly event of the calendar explains that.

    The event must also be in the calendar a year before or after. Where the data reaches that far, those dates must
    stand out the same way. Where it does not, a peak is taken to repeat, and a dip is not.
    """
    years = curves.departures[[0, -1]].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    events = calendar.events(range(years[0], years[1] + 1)).filter(
        pl.col("only").is_null() | (pl.col("only") == curves.leg)
    )
    days, names = events["departure"].cast(pl.Int64).to_numpy(), events["event"].str.replace_all(r"\d", "").to_numpy()
    verdicts = np.zeros(len(curves.departures), bool)
    for row in np.flatnonzero(np.isin(curves.departures, days) & (curves.latest >= 0)).tolist():
        apart = np.abs(days - curves.departures[row])
        twins = days[np.isin(names, names[apart == 0]) & (apart >= A_YEAR_APART[0]) & (apart <= A_YEAR_APART[1])]
        known = np.flatnonzero(np.isin(curves.departures, twins) & (curves.latest >= curves.latest[row]))
        own, others = _lift(curves, row, row), [_lift(curves, twin, row) for twin in known.tolist()]
        repeats = any(lift * own >= _SHARE_REPEATED * own**2 for lift in others) if others else own > 0
        verdicts[row] = len(twins) > 0 and repeats and (is_unusual[row] or abs(own) >= _CLEAR_LIFT)
    return verdicts


def _lift(curves: LegCurves, row: int, seen_as: int) -> float:
    """Return log(count / the median of the departures around it), on the latest day that `seen_as` has reached."""
    counts = curves.filled[:, curves.latest[seen_as]].clip(0) + 1
    around = counts[np.abs(curves.departures - curves.departures[row]) <= _SURROUNDING_DAYS]
    return float(np.log(counts[row] / np.nanmedian(around))) if counts[row] > 0 else 0.0
