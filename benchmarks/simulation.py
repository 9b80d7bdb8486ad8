"""The simulator's speed, from demand to bookings."""

from functools import partial

import rmcore
from benchmarks.depth import yardstick
from benchmarks.timing import median_seconds

DEPARTURES = 50_000


def main() -> None:
    for control in ("emsrb-mr", "dp", "dp-adaptive"):
        ours, numpy = median_seconds(partial(rmcore.simulate, DEPARTURES, control), yardstick)
        rate = f"{DEPARTURES / ours:,.0f} departures a second (target: 20,000)"
        print(f"{control}: {rate}; {DEPARTURES:,} take {ours / numpy:.2f} of NumPy's draw and argsort")


if __name__ == "__main__":
    main()
