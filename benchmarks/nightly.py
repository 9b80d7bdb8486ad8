"""A night on a large network: time, memory and the size of the page, at 200 legs and at 2,000.

Each run is the real command, with the start of its own Prefect server.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.network import TONIGHT, store_history
from benchmarks.timing import in_child


def night(legs: int, folder: Path) -> tuple[float, float, float]:
    """Store the history, put tonight's snapshot in the inbox, and return the night's seconds, MB and page MB."""
    store_history(legs, folder).write_csv(folder / "inbox/tonight.csv")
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
