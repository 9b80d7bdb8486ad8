"""What a user waits for, beside an earlier release in the same run.

    python -m benchmarks.against_release COMMIT HOTEL_FILE [PART ...] [--rounds N]

The parts are small, reading, daily and large. The release stores the records, and each build runs the night before on
them, which is not timed. Each night starts its own server, as a scheduled one does.

A shared machine is slow for minutes at a time. With `--rounds`, the two builds take that many turns at reading and at
the nights, and then each one's best round counts.
"""

import argparse
import shutil
import statistics
import subprocess
from collections.abc import Callable
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from benchmarks.builds import ROOT, Build, compare, side_by_side
from benchmarks.network import TONIGHT, network
from benchmarks.timing import seconds
from rmcore.base.arrays import FloatArray, IntArray
from rmcore.bookings.schema import observed_on
from rmcore.simulation.railway import CHECKPOINTS

_COUNTS_IN_A_FILE = 3_000_000


def best_rounds(work: Callable[[Build], tuple[float, float]], old: Build, new: Build, rounds: int) -> FloatArray:
    """Return a row for each build, with its least seconds and its least MB."""
    return np.asarray(np.min([[work(old), work(new)] for _ in range(rounds)], axis=0))


def small_file(old: Build, new: Build) -> None:
    network(1).write_csv(file := new.scratch / "small.csv")
    nights = [TONIGHT - timedelta(back) for back in range(4)]
    runs = [
        [each.run("detect", file, "--as-of", night, "--out", each.scratch)[0] for each in (old, new)]
        for night in nights
    ]
    before, after = np.median(runs[1:], axis=0)
    compare("detect on a small file, after the first use", before, after, "s", "1")


def night(old: Build, new: Build, legs: int, days: IntArray, home: str, rounds: int, target: str) -> None:
    """Each build has a home with all but tonight's counts, and those in its inbox."""
    snapshots, file = [], old.scratch / "history.parquet"
    at_once = min(legs, _COUNTS_IN_A_FILE // len(network(1, days=days)))
    files = []
    for first in range(0, legs, at_once):
        table = network(min(at_once, legs - first), first, days)
        files.append(file.with_stem(f"history-{first}"))
        table.filter(observed_on() < TONIGHT).write_parquet(files[-1])
        snapshots.append(table.filter(observed_on() == TONIGHT))
    old.run("ingest", *files, home=home)
    (old.scratch / home / "inbox").mkdir(exist_ok=True)
    shutil.copytree(old.scratch / home, new.scratch / home)
    for build in (old, new):
        build.run("nightly", "--as-of", TONIGHT - timedelta(1), "--out", build.scratch, home=home)
        new.run("stop", home=home)
        pl.concat(snapshots).write_csv(build.scratch / home / "inbox/tonight.csv")

    def on_a_copy(build: Build) -> tuple[float, float]:
        shutil.rmtree(build.scratch / "copy", ignore_errors=True)
        shutil.copytree(build.scratch / home, build.scratch / "copy")
        measured = build.run("nightly", "--as-of", TONIGHT, "--out", build.scratch, home="copy")
        new.run("stop", home="copy")
        return measured

    before, after = best_rounds(on_a_copy, old, new, rounds)
    compare(f"A night on {legs:,} legs with {len(days)} checkpoints", before[0], after[0], "s", target)


def quick_commands(new: Build, home: str) -> None:
    for name in ("--help", "status", "incidents", "alerts"):
        run = partial(subprocess.run, new.command(name, home=home), capture_output=True, check=False)
        print(f"{name}: {statistics.median(seconds(run) for _ in range(9)):.2f} s (target: 0.5)")


def reading(old: Build, new: Build, hotel_file: str, rounds: int) -> None:
    hotels, file = pl.read_csv(hotel_file, infer_schema=False), new.scratch / "hotels.csv"
    pl.concat(hotels.with_columns(hotel=pl.col("hotel") + f" {copy}") for copy in range(10)).write_csv(file)
    before, after = best_rounds(
        lambda each: each.run("inspect", file, "--config", ROOT / "examples/hotel.toml"), old, new, rounds
    )
    compare(f"Reading {10 * len(hotels):,} rows", before[0], after[0], "s", "1")
    compare("Its memory", before[1], after[1], "MB", "1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("hotel_file")
    parser.add_argument("parts", nargs="*", default=["small", "reading", "daily", "large"])
    parser.add_argument("--rounds", type=int, default=1)
    given = parser.parse_args()
    with side_by_side(given.commit) as (old, new):
        if "small" in given.parts:
            small_file(old, new)
        if "reading" in given.parts:
            reading(old, new, given.hotel_file, given.rounds)
        if "daily" in given.parts:
            night(old, new, 200, np.arange(91, -1, -1), "daily", given.rounds, "1")
        if "large" in given.parts:
            night(old, new, 2000, CHECKPOINTS, "large", given.rounds, "0.5")
            quick_commands(new, "copy")


if __name__ == "__main__":
    main()
