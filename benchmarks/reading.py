"""How reading grows with the input: the hotel file, whose path is the argument, and ten times it."""

import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.timing import in_child

SETTINGS = Path(__file__).parent.parent / "examples/hotel.toml"


def main() -> None:
    hotels = pl.read_csv(sys.argv[1], infer_schema=False)
    measured = []
    with tempfile.TemporaryDirectory() as scratch:
        for copies in (1, 10):
            path = Path(scratch) / f"{copies}.csv"
            pl.concat(hotels.with_columns(hotel=pl.col("hotel") + f" {copy}") for copy in range(copies)).write_csv(path)
            measured.append(
                in_child(
                    str(Path(sys.executable).with_name("offpace")), "inspect", str(path), "--config", str(SETTINGS)
                )
            )
            print(f"{copies * len(hotels):,} rows: {measured[-1][0]:.1f} s, {measured[-1][1]:,.0f} MB")
    (time, memory), (more_time, more_memory) = measured
    print(f"Ten times the rows: {more_time / time:.1f} times the time, {more_memory / memory:.1f} times the memory")


if __name__ == "__main__":
    main()
