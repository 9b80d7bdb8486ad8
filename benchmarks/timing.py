"""Measuring fairly on a machine whose speed drifts."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Warm each work up, then time them in turn, so that drift touches all alike."""
    for work in works:
        work()
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_child(*command: str) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak memory in MB."""
    # A child's peak starts at its parent's size, so a small process stands between.
    probe = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", probe, *command]))
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)
