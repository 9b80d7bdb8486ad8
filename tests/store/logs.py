"""A log of sales, and the exports that a booking system would make of it."""

import numpy as np
import polars as pl

from tests.samples import day


def sales_log():
    random = np.random.default_rng(0)
    rows = []
    for departure, lead, kept in zip(
        *(random.integers(low, high, 1500).tolist() for low, high in ((20, 50), (0, 20), (0, 80))), strict=True
    ):
        cancelled = day(departure - lead + kept) if kept <= lead else None
        rows.append(("A'; --", day(departure), day(departure - lead), 1 + departure % 2, cancelled))
    return pl.DataFrame(
        rows, ["leg", "departure", "booked on", "seats", "cancelled on"], orient="row", infer_schema_length=None
    )


def as_it_stood(log, number):
    known = pl.when(pl.col("cancelled on") <= day(number)).then("cancelled on")
    return log.filter(pl.col("booked on") <= day(number)).with_columns(known)


def of_one_day(log, number):
    return as_it_stood(log, number).filter(
        (pl.col("booked on") == day(number)) | (pl.col("cancelled on") == day(number))
    )
