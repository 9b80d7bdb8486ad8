"""A night on a large network: time, memory and the size of the page, at 200 legs and at 2,000.

Each run is the real command, with the start of its own Prefect server.
"""

import os
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.network import TONIGHT, network
from benchmarks.timing import in_child
from rmcore.bookings.schema import observed_on
from rmcore.sources.roles import Roles
from rmcore.store.ingestion import ingest_file

_LEGS_IN_A_FILE = 200


def night(legs: int, folder: Path) -> tuple[float, float, float]:
    """Store the history, put tonight's snapshot in the inbox, and return the night's seconds, MB and page MB."""
    (folder / "inbox").mkdir(parents=True)
    snapshots = []
    for first in range(0, legs, _LEGS_IN_A_FILE):
        table = network(_LEGS_IN_A_FILE, first)
        table.filter(observed_on() <= TONIGHT - timedelta(1)).write_parquet(folder / "history.parquet")
        ingest_file(folder / "history.parquet", Roles(), folder)
        snapshots.append(table.filter(observed_on() == TONIGHT))
    pl.concat(snapshots).write_csv(folder / "inbox/tonight.csv")
    os.environ["OFFPACE_HOME"] = str(folder)
    command = str(Path(sys.executable).with_name("offpace"))
    elapsed, peak = in_child(command, "nightly", "--as-of", str(TONIGHT), "--out", str(folder / "out"), *sys.argv[1:])
    return elapsed, peak, (folder / "out/report.html").stat().st_size / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (night(legs, Path(scratch) / str(legs)) for legs in (200, 2000))
    print(f"200 legs: {small[0]:.0f} s, {small[1]:,.0f} MB, a page of {small[2]:.1f} MB")
    print(f"2,000 legs: {large[0]:.0f} s (target: 300), {large[1]:,.0f} MB (2,000), a page of {large[2]:.1f} MB (15)")
    print(
        f"Ten times the legs: {large[0] / small[0]:.1f} times the time (12), {large[1] / small[1]:.2f} times the memory"
    )


if __name__ == "__main__":
    main()
