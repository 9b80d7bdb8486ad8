"""pace's accuracy in the paper's market, its calibration, and its speed. `accuracy` has it on real curves."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from sklearn.ensemble import IsolationForest

import rmcore
from benchmarks.depth import yardstick
from benchmarks.network import TONIGHT, network
from benchmarks.timing import median_seconds
from rmcore.base.arrays import FloatArray
from rmcore.evaluation.rates import caught_at
from rmcore.studies.published import LIMITS

_REPLICATIONS = 40
SCENARIOS: list[dict[str, Any]] = [
    *({"volume": volume} for volume in (0.75, 0.875, 1.125, 1.25)),
    *({"shares": shares} for shares in ([0.3, 0.7], [0.7, 0.3])),
    *({"arrivals": laws} for laws in ([[5, 2], [5, 2]], [[2, 5], [2, 5]], [[5, 2], [2, 2]], [[2, 2], [2, 5]])),
]


def curves(count: int, seed: int, scenario: dict[str, Any] | None = None) -> FloatArray:
    return rmcore.simulate(count, seed=seed, scenario=scenario, limits=LIMITS[240, "emsrb-mr"]).curves


def isolation_forest(curves: FloatArray, seed: int) -> FloatArray:
    return np.asarray(-IsolationForest(random_state=seed).fit(curves).score_samples(curves))


SCORERS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "pace": lambda seen: rmcore.detect(seen, "pace").score,
    "depth": lambda seen: -rmcore.functional_depth(seen),
    "isolation forest": lambda seen: rmcore.detect(seen, isolation_forest).score,
}


def caught_in_simulation(replications: int, methods: Sequence[str] = tuple(SCORERS)) -> dict[str, FloatArray]:
    """Return, by kind, the share of 25 outliers in 500 caught at 5% false alarms after 10, 20 and 30 intervals."""
    truth = np.arange(500) >= 475
    caught = {method: np.zeros(len(SCENARIOS)) for method in methods}
    for replication, kind in np.ndindex(replications, len(SCENARIOS)):
        seed = 100_000 + 100 * replication + 2 * kind
        sample = np.vstack([curves(475, seed), curves(25, seed + 1, SCENARIOS[kind])])
        for seen in (10, 20, 30):
            for method in methods:
                score = SCORERS[method](sample[:, :seen])
                caught[method][kind] += caught_at(score, truth, np.array([0.05]))[0] / (3 * replications)
    return caught


def show_accuracy() -> None:
    caught = caught_in_simulation(_REPLICATIONS)
    for method, shares in caught.items():
        print(f"Caught in simulation by {method}: {shares.mean():.3f}; by kind, {shares.round(2).tolist()}")
    for seen in (10, 20, 30):
        rate = np.mean([rmcore.detect(curves(500, seed)[:, :seen], "pace").is_outlier for seed in range(100)])
        print(f"Clean curves with p of 0.01 or less after {seen} intervals: {rate:.2%} (target: 0.5% to 1.5%)")


def show_repetition() -> None:
    """Follow regular departures through every night of their horizon."""
    table = network(8, days=np.arange(91, -1, -1), until=TONIGHT + timedelta(400))
    nights = pl.concat(rmcore.score_departures(table, TONIGHT - timedelta(night)) for night in range(180))
    followed = nights.group_by("leg", "departure").agg(pl.col("is_alert").any(), pl.len()).filter(len=91)
    once, ever = nights["is_alert"].to_numpy().mean(), followed["is_alert"].to_numpy().mean()
    print(f"Regular departures that raise an alert: {once:.1%} on one night, {ever:.1%} on any of 91 nights")


def show_speed() -> None:
    tables = network(1), network(1, days=np.arange(91, -1, -1)), network(10), network(100)
    one, daily, ten, hundred, numpy = median_seconds(
        *(partial(rmcore.score_departures, table, TONIGHT) for table in tables), yardstick
    )
    print(f"One leg, 18 checkpoints: {one:.3f} s (target: about 0.05), {one / numpy:.3f} of NumPy's draw and argsort")
    print(f"One leg, a count every day: {daily:.3f} s")
    print(f"100 legs take {hundred / ten:.1f} times as long as 10 (target: at most 12)")


def main() -> None:
    show_speed()
    show_accuracy()
    show_repetition()


if __name__ == "__main__":
    main()
