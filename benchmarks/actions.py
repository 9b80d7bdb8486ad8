"""Whether Lessons shows the gain of an action: none if it does nothing, and the true one if it sells more.

    python -m benchmarks.actions [NETWORKS]

In a simulated network, one night lists its alerts, most of which are chance. Every second low one gets a promotion.
"""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from rmcore.bookings.schema import known_by
from rmcore.findings.finding import FindingType
from rmcore.findings.outcomes import Effect, effects
from rmcore.findings.searches import as_findings, search_for_alerts
from rmcore.forecast.network import Assumptions
from rmcore.scoring.settings import Scoring
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from rmcore.sources.calendar import read_calendar
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.loads.options import LoadOptions
from rmcore.store.nights.actions import TakenAction, finished_findings
from rmcore.store.nights.findings import record_night
from rmcore.store.nights.refitting import NightsModel
from rmcore.store.nights.runs import NightResults, NightRun, store_run
from rmcore.store.schema import open_records

_NIGHT, _RATE = TONIGHT - timedelta(91), 0.1
_KEY = ["leg", "departure"]


def _store(home: Path, table: pl.DataFrame, night: date) -> None:
    home.mkdir(exist_ok=True)
    known_by(table, night).write_parquet(file := home / f"{night}.parquet")
    ingest_file(file, Roles(), home, LoadOptions(force=True))


def effects_of(home: Path, lift: float, seed: int) -> tuple[Effect, float]:
    """A promotion raises the pickup that is still to come by `lift`. Return its effect, and the bookings it added."""
    checkpoints = (*range(90, 14, -5), 10, 7, 4, 2, 1, 0)
    table = SimulatedNetwork(legs=8, legs_a_route=1, history=250, checkpoints=checkpoints, seed=seed).table()
    _store(home, table, _NIGHT)
    scores = rmcore.score_departures(table, _NIGHT, false_alarm_rate=_RATE).with_columns(
        incident=pl.lit(None, pl.Int32)
    )
    rows = as_findings(scores.filter("is_alert", pl.col("departure") > _NIGHT + timedelta(1)), _NIGHT)
    alerts = record_night(home, search_for_alerts(rows, _NIGHT, Scoring()), rows).rows
    store_run(home, NightRun(_NIGHT, ""), NightResults(scores))

    promoted = alerts.filter(direction="low").sort("id").gather_every(2)
    model = NightsModel.fitted(home, _NIGHT, (), Assumptions(read_calendar(None, None)))
    entries = [
        TakenAction("promotion", "me").entry(home, FindingType.ALERT, each, lambda _: model) for each in promoted["id"]
    ]
    with open_records(home) as connection:
        for entry in entries:
            entry.apply(connection)

    then = promoted.select(leg=pl.col("legs").list.first(), departure="first_departure", then="observed")
    is_later = pl.col("departure") - pl.duration(days="days_before") > _NIGHT
    added = (lift * is_later * (pl.col("bookings") - pl.col("then"))).round().fill_null(0)
    table = table.join(then, _KEY, "left").with_columns(added=added)
    _store(home, table.select(*_KEY, "days_before", bookings=pl.col("bookings") + pl.col("added")), TONIGHT)
    store_run(home, NightRun(TONIGHT, ""))
    effect = next(each for each in effects(finished_findings(home)) if each.action)
    return effect, float(table.filter(days_before=0)["added"].sum())


def main() -> None:
    for lift in (0.0, 0.2):
        rows = []
        for seed in range(100, 100 + int(sys.argv[1]) if sys.argv[1:] else 140):
            with tempfile.TemporaryDirectory() as home:
                effect, added = effects_of(Path(home), lift, seed)
            if gain := effect.gain:
                rows.append((gain.middle / effect.projected, gain.low > 0, gain.low <= added <= gain.high))
        mean, is_clear, holds = np.mean(rows, axis=0)
        print(
            f"A promotion that adds {lift:.0%}: a gain of {mean:+.1%} on average over {len(rows)} networks, "
            f"a clear one in {is_clear:.0%}; its interval holds the true gain in {holds:.0%}"
        )


if __name__ == "__main__":
    main()
