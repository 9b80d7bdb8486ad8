"""A night on a large network: its time, its memory, and the work that no worker can take over.

The first argument is the number of legs, 20,000 by default. The second is a folder in which to keep their history for
the next run, since it takes longer to load than the night takes.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.network import TONIGHT, store_history

OFFPACE = str(Path(sys.executable).with_name("offpace"))


def watched(*command: str) -> tuple[float, float, float, float]:
    """Return the seconds, the peak MB of all processes together, and the CPU seconds of the flow and the workers."""
    start, peak = time.perf_counter(), 0
    used: dict[int, float] = {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        flow, workers = psutil.Process(run.pid), set()
        while run.poll() is None:
            with suppress(psutil.Error):
                family = [flow, *flow.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                workers |= {each.pid for each in family if "loky" in " ".join(each.cmdline())}
            time.sleep(0.5)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return time.perf_counter() - start, peak / 1e6, used[run.pid], sum(used[each] for each in workers)


def main() -> None:
    legs = int(sys.argv[1]) if sys.argv[1:] else 20_000
    with tempfile.TemporaryDirectory() as scratch:
        history, home = Path(sys.argv[2] if sys.argv[2:] else f"{scratch}/history"), Path(scratch) / "home"
        if not history.exists():
            store_history(legs, history).write_csv(history / "inbox/tonight.csv")
        shutil.copytree(history, home)
        os.environ |= {"OFFPACE_HOME": str(home), "OFFPACE_SERVER_IDLE_SECONDS": "0"}
        seconds, peak, serial, spread = watched(OFFPACE, "nightly", f"--as-of={TONIGHT}", f"--out={home}/out")
        records, page = ((home / name).stat().st_size / 1e6 for name in ("offpace.duckdb", "out/report.html"))
    print(f"{legs:,} legs: {seconds:.0f} s and {peak:,.0f} MB (target at 20,000: 300 s and 4,000 MB)")
    print(f"CPU for a leg: {1e3 * serial / legs:.1f} ms in the flow (target: 4), {1e3 * spread / legs:.1f} in workers")
    print(f"The records have {records:,.0f} MB, and the page {page:.1f} MB.")


if __name__ == "__main__":
    main()
