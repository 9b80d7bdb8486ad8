"""The night from which past data is best looked at."""

from datetime import date

import numpy as np
import polars as pl

from rmcore.base.days import day_date, day_number

_HORIZON = 90
_FULL_ENOUGH = 0.8


def first_sales(table: pl.DataFrame) -> pl.DataFrame:
    """Return each `departure` date of a booking table, with the most `days_before` at which it had a booking."""
    return table.filter(pl.col("bookings") > 0).group_by("departure").agg(pl.max("days_before"))


def last_full_night(dates: pl.DataFrame, last_day: date) -> date:
    """Return the last day of the data, or an earlier one if few departures are open on it.

    An export that ends with its last departure has nothing ahead on that day. The night is then the latest on which as
    many dates were on sale within 90 days as is usual. `dates` are as `first_sales` gives them.
    """
    if dates.is_empty():
        return last_day
    departures = dates["departure"].to_physical().to_numpy().astype(np.int64)
    on_sale_from = departures - dates["days_before"].to_numpy().astype(np.int64).clip(0, _HORIZON)
    nights = np.arange(min(departures.min(), day_number(last_day)), day_number(last_day) + 1)
    on_sale = np.searchsorted(np.sort(on_sale_from), nights, "right") - np.searchsorted(np.sort(departures), nights)
    usual = np.median(on_sale)
    return last_day if on_sale[-1] >= _FULL_ENOUGH * usual else day_date(nights[on_sale >= usual][-1])
