"""A synthetic network of any size: two years of history on each leg, and 90 open departures."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from rmcore.base.arrays import IntArray
from rmcore.base.days import day_number
from rmcore.bookings.schema import known_by, observed_on
from rmcore.simulation.railway import CHECKPOINTS
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.loads.options import LoadOptions

TONIGHT = date(2025, 6, 2)
_LEGS_IN_A_FILE = 200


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


def store_history(legs: int, home: Path, days: IntArray = CHECKPOINTS) -> pl.DataFrame:
    """Load all but tonight's counts into a home's records, and return those."""
    (home / "inbox").mkdir(parents=True)
    snapshots = []
    for first in range(0, legs, _LEGS_IN_A_FILE):
        table = network(min(_LEGS_IN_A_FILE, legs - first), first, days)
        table.filter(observed_on() <= TONIGHT - timedelta(1)).write_parquet(home / "history.parquet")
        ingest_file(home / "history.parquet", Roles(), home, LoadOptions(force=True))
        snapshots.append(table.filter(observed_on() == TONIGHT))
    return pl.concat(snapshots)
