"""The scan for incidents, beside the ranking of single departures and beside network-depth.

    python -m benchmarks.incidents [PART ...] [--data FOLDER]

The parts are regular, planted, events, replay and real. The last three need the folder with fukui_hotels.parquet and
hotel_bookings.csv.gz. The constants were chosen on Fukui's nights of 2024, on the hotels' nights up to November 2016,
and on simulated networks with seeds below 100. The planted figures here come from later nights and other seeds.
"""

import argparse
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from rmcore.alerts.incident_life import OPEN
from rmcore.alerts.shortlist import ranked
from rmcore.base.days import day_date, day_number
from rmcore.bookings.network import Network
from rmcore.evaluation.events import EventKind, Region
from rmcore.evaluation.incidents import FIRST_ROWS, is_found, planted_events, region_of, scanned
from rmcore.incidents.by_depth import incidents_by_depth
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.settings import Budget
from rmcore.report.incident_words import incident_table
from rmcore.response.advice import Advice, Ground
from rmcore.response.assessment import assess
from rmcore.scoring.judging import judge_network
from rmcore.scoring.settings import Scoring
from rmcore.screening.faults import screen_network
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from rmcore.simulation.railway import CHECKPOINTS
from rmcore.sources.files.toml import read_toml
from rmcore.store.incidents import record_night

FIRST_SEED = 100
WEEKLY = tuple(CHECKPOINTS[1:].tolist())
# The first night with cancellations, and the stays that they hit.
REAL_EVENTS = {
    "earthquake": (date(2024, 1, 2), date(2024, 1, 2), date(2024, 1, 14)),
    "typhoon": (date(2024, 8, 27), date(2024, 8, 29), date(2024, 9, 1)),
    "snow": (date(2025, 2, 4), date(2025, 2, 5), date(2025, 2, 8)),
}


def single_departures(network: Network, budget: Budget) -> list[Region]:
    scoring = Scoring()
    departures = ranked(assess(*judge_network(network, scoring), scoring.watch).departures.drop_nulls("score"))
    listed = departures.filter("is_alert") if budget.top is None else departures.head(budget.top)
    rows = listed.select("leg", pl.col("departure").cast(pl.Int64), "direction").rows()
    return [Region([leg], day, day, direction == "high") for leg, day, direction in rows]


def network_depth(network: Network, budget: Budget) -> list[Region]:
    return list(map(region_of, incidents_by_depth(screen_network(network), Known(), budget, 0).listed))


METHODS = {"scan": scanned, "single departures": single_departures, "network-depth": network_depth}


def regular(methods: Sequence[str]) -> None:
    for legs, networks, nights, checkpoints in ((20, 10, 6, tuple(range(90, -1, -1))), (1000, 3, 4, WEEKLY)):
        lengths: dict[str, list[int]] = {name: [] for name in methods}
        for seed in range(FIRST_SEED, FIRST_SEED + networks):
            table = SimulatedNetwork(legs, checkpoints=checkpoints, seed=seed).table()
            for back in range(nights):
                network = Network.known_on(TONIGHT - timedelta(15 * back), table)
                # The other methods take minutes on a large network, and their lists hardly vary.
                is_compared = back == 0 and (legs < 100 or seed == FIRST_SEED)
                for name in (name for name in methods if name == "scan" or is_compared):
                    lengths[name].append(len(METHODS[name](network, Budget())))
        for name, counts in lengths.items():
            print(f"regular, {legs} legs, {name}: {np.mean(counts):.2f} rows a night, over {len(counts)} nights")


def found(title: str, networks: Iterable[Network], methods: Sequence[str], *, on_all_legs: bool = False) -> None:
    hits: dict[str, dict[EventKind, list[bool]]] = {name: {kind: [] for kind in EventKind} for name in methods}
    for seed, network in enumerate(networks):
        for drawn in planted_events(network, seed):
            everywhere = replace(drawn, region=replace(drawn.region, legs=[curves.leg for curves in network.legs]))
            event = everywhere if on_all_legs and drawn.kind is not EventKind.RUSH else drawn
            for name in methods:
                first_rows = partial(METHODS[name], budget=Budget(top=FIRST_ROWS))
                hits[name][event.kind].append(is_found(event, network, first_rows))
    for name, by_kind in hits.items():
        every = [hit for own in by_kind.values() for hit in own]
        kinds = ", ".join(f"{kind.name.lower()} {np.mean(own):.0%}" for kind, own in by_kind.items())
        print(f"{title}, {name}: {np.mean(every):.0%} of {len(every)} ({kinds})", flush=True)


def planted(methods: Sequence[str], networks: int) -> None:
    for title, short_lived in (("40 simulated legs", False), ("40 trains with changing names", True)):
        seeds = range(FIRST_SEED, FIRST_SEED + networks)
        tables = (SimulatedNetwork(short_lived=short_lived, seed=seed).table() for seed in seeds)
        found(title, (Network.known_on(TONIGHT, table) for table in tables), methods)


def real(methods: Sequence[str], fukui: pl.DataFrame, hotels: pl.DataFrame, nights: int) -> None:
    def spread(table: pl.DataFrame, first: date, last: date) -> list[Network]:
        days = np.linspace(day_number(first), day_number(last), nights)
        return [Network.known_on(day_date(day), table) for day in days]

    in_2025 = spread(fukui, date(2025, 1, 10), date(2025, 9, 1))
    found("Fukui, all areas as one route", in_2025, methods, on_all_legs=True)
    found("Fukui, one area", in_2025, methods)
    in_2017 = spread(hotels.filter(pl.col("days_before") <= 120), date(2016, 12, 10), date(2017, 6, 1))
    found("one of the two hotels", in_2017, methods)


def events(methods: Sequence[str], fukui: pl.DataFrame) -> None:
    for title, (night, first, last) in REAL_EVENTS.items():
        networks = [Network.known_on(night + timedelta(later), fukui) for later in range(3)]
        for name in methods:
            for budget, which in ((Budget(top=FIRST_ROWS), "first three rows"), (Budget(), "default list")):
                lists = (METHODS[name](network, budget) for network in networks)
                ranks = [
                    next((rank for rank, row in enumerate(rows, 1) if _is_a_fall_on(row, first, last)), "-")
                    for rows in lists
                ]
                print(f"{title}, {name}, {which}: rank on its first three nights:", *ranks)


def _is_a_fall_on(row: Region, first: date, last: date) -> bool:
    return not row.is_high and row.first <= day_number(last) and row.last >= day_number(first)


def replay(methods: Sequence[str], fukui: pl.DataFrame) -> None:
    """Print each incident on the night on which it would have been sent, and then the lengths of the lists."""
    nights = [date(2024, 9, 15) + timedelta(day) for day in range(365)]
    lengths: dict[str, list[int]] = {name: [] for name in (*methods, "scan, with its records")}
    with tempfile.TemporaryDirectory() as home:
        for at, night in enumerate(nights):
            network = Network.known_on(night, fukui)
            found = scan(screen_network(network).legs, Known(), Budget())
            _, records = record_night(
                Path(home),
                night,
                found,
                Budget().false_incidents,
                lambda found: incident_table(found, [Advice(Ground.UNKNOWN)] * len(found)),
            )
            for row in records.filter(state="new").to_dicts():
                print(f"{night} #{row['id']} {row['title']}, {row['kind']}: {row['reason']}")
            lengths["scan, with its records"].append(int(records["state"].is_in(OPEN).sum()))
            for name in (name for name in methods if name == "scan" or at % 15 == 0):
                lengths[name].append(len(found.listed if name == "scan" else METHODS[name](network, Budget())))
    for name, counts in lengths.items():
        print(
            f"a year of Fukui, {name}: median {np.median(counts):.0f} rows, mean {np.mean(counts):.2f}, "
            f"most {max(counts)}, none on {counts.count(0)} of {len(counts)} nights"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["regular", "planted"])
    parser.add_argument("--data", type=Path, default=Path())
    parser.add_argument("--methods", type=lambda given: given.split(","), default=list(METHODS))
    parser.add_argument("--nights", type=int, default=30, help="networks or nights on which to plant")
    given = parser.parse_args()

    def fukui() -> pl.DataFrame:
        return rmcore.read_bookings(given.data / "fukui_hotels.parquet")

    def hotels() -> pl.DataFrame:
        roles = read_toml(Path(__file__).parent.parent / "examples/hotel.toml")
        return rmcore.read_bookings(given.data / "hotel_bookings.csv.gz", **roles)

    parts = {
        "regular": lambda: regular(given.methods),
        "planted": lambda: planted(given.methods, given.nights),
        "events": lambda: events(given.methods, fukui()),
        "replay": lambda: replay(given.methods, fukui()),
        "real": lambda: real(given.methods, fukui(), hotels(), given.nights),
    }
    for part in given.parts:
        parts[part]()


if __name__ == "__main__":
    main()
