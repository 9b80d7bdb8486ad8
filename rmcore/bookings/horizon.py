"""The night from which past data is best looked at."""

from datetime import date

import numpy as np
import polars as pl

from rmcore.base.arrays import IntArray
from rmcore.base.days import day_date, day_number

_HORIZON = 90
_FULL_ENOUGH = 0.8
_THIN = 0.5


def first_sales(table: pl.DataFrame) -> pl.DataFrame:
    """Return each `departure` date of a booking table, with its most `bookings` and `days_before` of a booking."""
    return table.filter(pl.col("bookings") > 0).group_by("departure").agg(pl.max("days_before", "bookings"))


def last_full_night(dates: pl.DataFrame, last_day: date) -> date:
    """Return the last day of the data, or an earlier one if few departures are open on it.

    An export that ends with its last departure has nothing ahead on that day. The night is then the latest on which as
    many dates were on sale within 90 days as is usual. The last dates of a log of stays hold only guests who came
    earlier, and so do not count. `dates` are as `first_sales` gives them.
    """
    if dates.is_empty():
        return last_day
    nights, on_sale = _dates_on_sale(dates, last_day)
    if on_sale[-1] >= _FULL_ENOUGH * np.median(on_sale):
        return last_day
    last_whole = pl.col("departure").filter(pl.col("bookings") >= _THIN * pl.median("bookings")).max()
    nights, on_sale = _dates_on_sale(dates.filter(pl.col("departure") <= last_whole), last_day)
    return day_date(nights[on_sale >= np.median(on_sale)][-1])


def _dates_on_sale(dates: pl.DataFrame, last_day: date) -> tuple[IntArray, IntArray]:
    """Return each night, and how many dates of the 90 days after it had a booking by then."""
    departures = dates["departure"].to_physical().to_numpy().astype(np.int64)
    on_sale_from = departures - dates["days_before"].to_numpy().astype(np.int64).clip(0, _HORIZON)
    nights = np.arange(min(departures.min(), day_number(last_day)), day_number(last_day) + 1)
    opened, left = np.searchsorted(np.sort(on_sale_from), nights, "right"), np.searchsorted(np.sort(departures), nights)
    return nights, opened - left
