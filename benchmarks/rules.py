"""What each rule of the forecast and the scan is worth: the planted incidents that are found without it.

    python -m benchmarks.rules FOLDER [RULE ...] [--nights N] [--for-choosing] [--unnamed]

All rules are tried on the same planted incidents. So beside each count stand those that are lost and gained against the
first variant. With `--unnamed`, the legs' names say nothing of their routes, as flight numbers may not.
"""

import argparse
import zlib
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


def _without_names(trial: tuple[PlantedEvent, Network]) -> tuple[PlantedEvent, Network]:
    event, network = trial
    codes = {curves.leg: f"F{zlib.crc32(curves.leg.encode()):x}" for curves in network.legs}
    legs = sorted((replace(curves, leg=codes[curves.leg]) for curves in network.legs), key=lambda curves: curves.leg)
    region = replace(event.region, legs=[codes[leg] for leg in event.region.legs])
    return replace(event, region=region), Network(tuple(legs))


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


def table(run: Run, variants: dict[str, dict[str, Any]], *, unnamed: bool) -> Iterator[str]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for title in PLANTED_IN:
            planted = map(_without_names, trials(run, title)) if unnamed else trials(run, title)
            found = np.transpose(list(pool.map(partial(_found, variants=list(variants.values())), planted)))
            yield f"{title}, of {found.shape[1]}. Without:"
            for name, own in zip(variants, found, strict=True):
                yield f"  {name:<20}{own.sum():4}  (-{(found[0] > own).sum()}, +{(own > found[0]).sum()})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("rules", nargs="*", default=list(WITHOUT))
    parser.add_argument("--nights", type=int, default=12)
    parser.add_argument("--for-choosing", action="store_true")
    parser.add_argument("--unnamed", action="store_true")
    given = parser.parse_args()
    run = Run(given.folder, given.nights, given.for_choosing)
    for line in table(run, {name: WITHOUT[name] for name in given.rules}, unnamed=given.unnamed):
        print(line, flush=True)


if __name__ == "__main__":
    main()
