"""Projections against plain pickup, on nights that the constants were not chosen on.

The argument is the folder with the real data: hotel_bookings.csv.gz and fukui_hotels.parquet.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl

import rmcore
from rmcore.bookings.network import Network
from rmcore.evaluation.projections import accuracy, finals_of, try_projections
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from rmcore.sources.files.toml import read_toml


def measured(table: pl.DataFrame, first: date, last: date, every: int) -> pl.DataFrame:
    nights, finals = (first + timedelta(days) for days in range(0, (last - first).days, every)), finals_of(table)
    return accuracy(pl.concat(try_projections(Network.known_on(night, table), finals).projections for night in nights))


def main() -> None:
    folder = Path(sys.argv[1])
    hotels = rmcore.read_bookings(folder / "hotel_bookings.csv.gz", **read_toml(Path("examples/hotel.toml")))
    railway = SimulatedNetwork(20, short_lived=True, seed=1).table()
    cases = {
        "The hotels, from November 2016": (hotels, date(2016, 11, 1), date(2017, 7, 1), 4),
        "Fukui, 2025": (pl.read_parquet(folder / "fukui_hotels.parquet"), date(2025, 1, 1), date(2025, 8, 1), 4),
        "A railway with short-lived legs": (railway, TONIGHT - timedelta(240), TONIGHT - timedelta(60), 23),
    }
    print("Targets: a ratio of 0.90 at most, and 87% to 93% held.")
    for name, case in cases.items():
        print(name)
        for part, count, _, _, held, ratio in measured(*case).rows():
            print(f"  {part:<14}{count:>7,} projections, ratio {ratio:.2f}, {held:.1%} held")


if __name__ == "__main__":
    main()
