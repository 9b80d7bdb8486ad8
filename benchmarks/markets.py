"""How well a fitted market gives the curves of the railway's main trains that it was not fitted to.

    python -m benchmarks.markets FOLDER

Each train's market is fitted to every second departure. The errors are the largest over the last 60 days.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from benchmarks.real_data import whole_table
from rmcore.base.arrays import FloatArray
from rmcore.bookings.curves import leg_curves

_CHECKPOINTS = 61
_MAIN_SEATS = _MAIN_DEPARTURES = 100


def errors(curves: FloatArray, real: FloatArray) -> str:
    curves, real = curves[:, -_CHECKPOINTS:], real[:, -_CHECKPOINTS:]
    mean, spread = (np.abs(of(curves, axis=0) / of(real, axis=0) - 1).max() for of in (np.nanmean, np.nanstd))
    return f"mean {mean:.0%}, spread {spread:.0%}"


def main() -> None:
    is_odd = pl.col("departure").rank("dense") % 2 == 1
    print("Targets for the other half: mean 10%, spread 25%")
    for (leg,), rows in whole_table(Path(sys.argv[1]), "railway").group_by("leg", maintain_order=True):
        finals = leg_curves(rows).values[:, -1]
        if len(finals) >= _MAIN_DEPARTURES and np.nanmean(finals) >= _MAIN_SEATS:
            fitted, other = leg_curves(rows.filter(is_odd)).values, leg_curves(rows.filter(~is_odd)).values
            simulated = rmcore.simulate(20_000, market=rmcore.fit_market(rows.filter(is_odd), leg), seed=1).curves
            print(
                f"{leg}. The other half: {errors(simulated, other)}. Its own half: {errors(simulated, fitted)}. "
                f"The two real halves: {errors(fitted, other)}."
            )


if __name__ == "__main__":
    main()
