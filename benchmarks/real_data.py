"""The four real data sets, with the nights on which constants are chosen and the later ones that are reported."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from rmcore.base.days import day_date, day_number
from rmcore.sources.files.toml import read_toml

EXAMPLES = Path(__file__).parent.parent / "examples"


@dataclass(frozen=True)
class DataSet:
    file: str
    roles: str | None
    chosen_on: tuple[date, date]
    reported_on: tuple[date, date]

    def nights(self, count: int, *, for_choosing: bool = False) -> list[date]:
        first, last = map(day_number, self.chosen_on if for_choosing else self.reported_on)
        return [day_date(day) for day in np.linspace(first, last, count)]


DATA_SETS = {
    "hotels": DataSet(
        "hotel_bookings.csv.gz",
        "hotel.toml",
        (date(2016, 3, 1), date(2016, 10, 25)),
        (date(2016, 11, 1), date(2017, 6, 28)),
    ),
    "fukui": DataSet(
        "fukui_hotels.parquet", None, (date(2024, 6, 20), date(2024, 12, 28)), (date(2025, 1, 10), date(2025, 8, 1))
    ),
    "railway": DataSet(
        "railway_2019.parquet",
        "railway.toml",
        (date(2019, 4, 25), date(2019, 7, 10)),
        (date(2019, 7, 12), date(2019, 10, 16)),
    ),
    "museum": DataSet(
        "museum.parquet", None, (date(2024, 5, 1), date(2024, 12, 28)), (date(2025, 1, 10), date(2025, 8, 1))
    ),
}

# The first night with cancellations in Fukui, and the stays that they hit. The spans are model-labelled.
REAL_EVENTS = {
    "earthquake": (date(2024, 1, 2), date(2024, 1, 2), date(2024, 1, 14)),
    "typhoon": (date(2024, 8, 27), date(2024, 8, 29), date(2024, 9, 1)),
    "snow": (date(2025, 2, 4), date(2025, 2, 5), date(2025, 2, 8)),
}


@cache
def whole_table(folder: Path, name: str) -> pl.DataFrame:
    data = DATA_SETS[name]
    return rmcore.read_bookings(folder / data.file, **(read_toml(EXAMPLES / data.roles) if data.roles else {}))


def known_on(folder: Path, name: str, night: date) -> pl.DataFrame:
    """Return the table as an export of that night would give it: a log shows no departure that has not sold yet."""
    table = whole_table(folder, name).filter(pl.col("departure") - pl.duration(days="days_before") <= night)
    if DATA_SETS[name].roles is None:
        return table
    shown = pl.col("bookings").ne(0)
    if "offered_price" in table.columns:
        shown |= pl.col("offered_price").is_not_null()
    return table.filter(shown.any().over("leg", "departure"))
