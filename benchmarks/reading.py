"""How reading grows with the input, from each kind of source.

The first argument is the hotel file, which is read as it is and ten times over. The second is the zip of nightly files.
"""

import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import polars as pl

from benchmarks.timing import in_child

SETTINGS = Path(__file__).parent.parent / "examples/hotel.toml"


OFFPACE = str(Path(sys.executable).with_name("offpace"))
NIGHTLY_FILES = ("--leg", "@folder", "--observed-on", "@file", "--departure", "date_visit", "--bookings", "n_room")


def as_csv(table: pl.DataFrame, path: Path) -> list[str]:
    table.write_csv(path)
    return [str(path)]


def as_json_lines(table: pl.DataFrame, path: Path) -> list[str]:
    table.write_ndjson(path)
    return [str(path)]


def as_zip(table: pl.DataFrame, path: Path) -> list[str]:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, part in enumerate(table.sample(fraction=1, shuffle=True, seed=0).iter_slices(1000)):
            archive.writestr(f"{number}.csv", part.write_csv())
    return [str(path)]


def as_sqlite(table: pl.DataFrame, path: Path) -> list[str]:
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE bookings ({', '.join(table.columns)})")
        database.executemany(f"INSERT INTO bookings VALUES ({', '.join('?' * table.width)})", table.iter_rows())
    return [f"sqlite:///{path}", "--query", "SELECT * FROM bookings"]


def main() -> None:
    hotels = pl.read_csv(sys.argv[1], infer_schema=False)
    for write in (as_csv, as_json_lines, as_zip, as_sqlite):
        measured = []
        for copies in (1, 10):
            table = pl.concat(hotels.with_columns(hotel=pl.col("hotel") + f" {copy}") for copy in range(copies))
            with tempfile.TemporaryDirectory() as scratch:
                source = write(table, Path(scratch) / "bookings")
                measured.append(in_child(OFFPACE, "inspect", *source, "--config", str(SETTINGS)))
            print(f"{write.__name__}, {len(table):,} rows: {measured[-1][0]:.1f} s, {measured[-1][1]:,.0f} MB")
        (time, memory), (more_time, more_memory) = measured
        print(
            f"  Ten times the rows: {more_time / time:.1f} times the time, {more_memory / memory:.1f} times the memory"
        )
    for nightly_files in sys.argv[2:]:
        seconds, megabytes = in_child(OFFPACE, "inspect", nightly_files, *NIGHTLY_FILES)
        print(f"The zip of nightly files: {seconds:.1f} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
