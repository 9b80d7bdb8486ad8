"""What each rule of the forecast and the scan is worth: the planted incidents that are found without it.

    python -m benchmarks.rules FOLDER [RULE ...] [--nights N] [--for-choosing]

All rules are tried on the same planted incidents, so a difference of two points or more means something.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy import PLANTED_IN, Run, trials
from rmcore.bookings.network import Network
from rmcore.evaluation.events import PlantedEvent
from rmcore.evaluation.incidents import FIRST_ROWS, region_of
from rmcore.forecast import tuning as of_forecast
from rmcore.forecast.network import Assumptions, FittedBatches
from rmcore.incidents import tuning as of_scan
from rmcore.incidents.by_route import scan_routes
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.scan import scan
from rmcore.incidents.search import SearchRange
from rmcore.incidents.settings import IncidentBudget
from rmcore.screening.mask import ScreenedBatches

NEVER = 1e9
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "last year": {"last_year": (0.0,) * 5, "last_year_trust": NEVER},
    "closed sales": {"closed_evidence": NEVER},
    "outliers pulled in": {"far_out": NEVER},
    "retimed trains": {"retimed_minutes": -1},
    "the tail of a cell": {"cell_tail": NEVER},
    "the tail of a day": {"day_tail": NEVER},
    "shares of the day": {"longest_share_span": 0, "shortest_pickup_span": 1},
    "flanks": {"flank_weight": 0.0},
    "small excesses": {"small_share": 0.0},
    "levelling": {"levelling": 0.0},
    "the handicap": {"handicap": 0.0},
    "the far handicap": {"far_handicap": 0.0},
    "clusters": {"clusters": False},
}
"""The constants that switch each rule off."""


def changed(tuning: Any, changes: dict[str, Any]) -> Any:
    return replace(tuning, **{name: value for name, value in changes.items() if hasattr(tuning, name)})


def _found(trial: tuple[PlantedEvent, Network], variants: list[dict[str, Any]]) -> list[bool]:
    event, network = trial
    legs = event.planted_in(network.legs)
    batches, fitted, found = ScreenedBatches(Network(legs)), {}, []
    for changes in variants:
        given = Assumptions(tuning=changed(of_forecast.TUNING, changes))
        if given.tuning not in fitted:
            fitted[given.tuning] = list(batches.each(FittedBatches(batches, given).fits))
        reach = SearchRange.of(batches.sample, batches.legs, changed(of_scan.TUNING, changes))
        listed = scan(
            [scan_routes(fits, reach) for fits in fitted[given.tuning]],
            reach,
            GroupsAndCalendar(),
            IncidentBudget(top=FIRST_ROWS),
        )
        found.append(any(event.region.is_found_by(region_of(each), legs) for each in listed.listed))
    return found


def table(run: Run, variants: dict[str, dict[str, Any]]) -> Iterator[str]:
    shares = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for title in PLANTED_IN:
            found = pool.map(partial(_found, variants=list(variants.values())), trials(run, title))
            shares.append(np.mean(list(found), axis=0))
    yield f"Without: {'; '.join(PLANTED_IN)}; the mean"
    for name, own in zip(variants, np.transpose(shares), strict=True):
        yield f"{name:<40}" + "".join(f"{share:6.0%}" for share in own) + f"{own.mean():8.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("rules", nargs="*", default=list(WITHOUT))
    parser.add_argument("--nights", type=int, default=12)
    parser.add_argument("--for-choosing", action="store_true")
    given = parser.parse_args()
    run = Run(given.folder, given.nights, given.for_choosing)
    print(*table(run, {name: WITHOUT[name] for name in given.rules}), sep="\n")


if __name__ == "__main__":
    main()
