"""The full `offpace reproduce`, beside that of an earlier release, whose commit is the argument.

Both start with nothing cached and nothing compiled. Together they take over an hour on two cores.
"""

import os
import sys

from benchmarks.builds import Build, compare, side_by_side


def from_nothing(build: Build) -> tuple[float, float]:
    os.environ["NUMBA_CACHE_DIR"] = str(build.scratch / "kernels")
    return build.run("reproduce", "--out", build.scratch)


def main() -> None:
    with side_by_side(sys.argv[1]) as (old, new):
        after = from_nothing(new)
        new.run("stop")
        before = from_nothing(old)
    compare("The full reproduce", before[0] / 60, after[0] / 60, "minutes", "1")
    compare("Its memory", before[1], after[1], "MB", "none")


if __name__ == "__main__":
    main()
