"""A synthetic network of any size: two years of history on each leg, and 90 open departures."""

from datetime import date

import numpy as np
import polars as pl

from rmcore.base.arrays import IntArray
from rmcore.base.days import day_number
from rmcore.bookings.schema import known_by
from rmcore.simulation.railway import CHECKPOINTS

TONIGHT = date(2025, 6, 2)


def network(legs: int, first: int = 0, days: IntArray = CHECKPOINTS, until: date = TONIGHT) -> pl.DataFrame:
    """Return the booking table of regular departures with a season and weekdays, as known by `until`."""
    departures = day_number(TONIGHT) + np.arange(-730, 91)
    shares = np.diff((1 - days / 100) ** 2, prepend=0)
    keys = {
        "departure": departures.repeat(len(days)).astype("datetime64[D]"),
        "days_before": np.tile(days, len(departures)),
    }
    tables = []
    for leg in range(first, first + legs):
        random = np.random.default_rng(leg)
        season = 1 + 0.2 * np.sin(2 * np.pi * (departures / 365 + random.random()))
        demand = random.uniform(60, 300) * season * random.uniform(0.8, 1.2, 7)[departures % 7]
        counts = random.poisson(random.gamma(200, demand / 200)[:, None] * shares).cumsum(axis=1, dtype=float)
        tables.append(pl.DataFrame({"leg": f"L{leg:04}", **keys, "bookings": counts.ravel()}))
    return known_by(pl.concat(tables), until)
