"""The manual's table of accuracy: all four real data sets and the simulated networks, replayed.

    python -m benchmarks.accuracy FOLDER [PART ...] [--nights N] [--for-choosing]

FOLDER holds the real data. The parts are figures, projections, outlook, planted, events, pace, regular and seasons.
The last checks the figures on every night of a long run. `--for-choosing` takes the earlier nights and the other seeds,
on which constants are chosen. Every figure comes from the public functions.
"""

import argparse
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from benchmarks.figures import contradictions, wrong_figures
from benchmarks.real_data import DATA_SETS, REAL_EVENTS, known_on, whole_table
from rmcore.base.days import day_date, day_number
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.evaluation.events import EventKind, PlantedEvent, Region
from rmcore.evaluation.incidents import FIRST_ROWS, is_found, planted_events
from rmcore.evaluation.planting import KINDS, Planting, plant
from rmcore.evaluation.projections import accuracy, beside_plain_pickup, finals_of
from rmcore.evaluation.rates import area_under_roc
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from rmcore.simulation.railway import CHECKPOINTS

_RATIO_TARGETS = {"hotels": 0.77, "fukui": 0.86, "railway": 0.90, "museum": 0.8}
_ALL_AREAS, _MAIN_TRAINS = "Fukui, in all areas", "the railway, on main trains"
PLANTED_IN = {
    "40 simulated legs": (None, 0.92),
    _ALL_AREAS: ("fukui", 0.72),
    "Fukui, in one area": ("fukui", 0.40),
    "one hotel": ("hotels", 0.45),
    _MAIN_TRAINS: ("railway", 0.65),
    "the railway, on any train": ("railway", 0.65),
}
_SEASONS = {"railway": (date(2019, 7, 1), 122), "fukui": (date(2024, 9, 15), 365), "museum": (date(2024, 9, 15), 365)}
_BUDGETS = (0.5, 0.1, 0.02)
_MAIN_TRAIN_DEPARTURES, _MAIN_TRAIN_SEATS = 150, 100
_NEIGHBOURING_DAYS = 7


@dataclass(frozen=True)
class Run:
    folder: Path
    nights: int = 24
    for_choosing: bool = False

    def replayed(self, name: str) -> Iterator[tuple[date, pl.DataFrame]]:
        for night in DATA_SETS[name].nights(self.nights, for_choosing=self.for_choosing):
            yield night, known_on(self.folder, name, night)

    def seeds(self, count: int) -> range:
        first = 0 if self.for_choosing else 100
        return range(first, first + count)


def as_table(legs: Sequence[LegCurves]) -> pl.DataFrame:
    def rows_of(curves: LegCurves) -> pl.DataFrame:
        row, column = np.nonzero(~np.isnan(curves.values))
        departure, bookings = curves.departures[row].astype("datetime64[D]"), curves.values[row, column]
        columns = {"departure": departure, "days_before": curves.days[column], "bookings": bookings}
        return pl.DataFrame({"leg": curves.leg, **columns})

    return pl.concat(map(rows_of, legs))


def checked(folder: Path, name: str, nights: Sequence[date]) -> Iterator[str]:
    """Check the figures of each night's five strongest incidents, and count those on its default list."""
    incidents, lengths, wrong = 0, [], []
    for night in nights:
        table = known_on(folder, name, night)
        found = rmcore.find_incidents(table, night, top=5)
        incidents += len(found)
        lengths.append(len(found.filter(pl.col("by_chance") <= _BUDGETS[0])))
        wrong += wrong_figures(found, rmcore.forecast_bookings(table, night), table, night)
        wrong += contradictions(found, rmcore.score_departures(table, night))
    yield (
        f"{name}: {len(wrong)} wrong figures or contradictions in {incidents:,} incidents of {len(nights)} nights "
        f"(target: 0); the list has {np.mean(lengths):.1f} rows a night, none on {lengths.count(0)} and five or more "
        f"on {lengths.count(5)}"
    )
    yield from wrong


def figures(run: Run) -> Iterator[str]:
    for name, data in DATA_SETS.items():
        yield from checked(run.folder, name, data.nights(run.nights, for_choosing=run.for_choosing))


def seasons(run: Run) -> Iterator[str]:
    for name, (first, days) in _SEASONS.items():
        yield from checked(run.folder, name, [first + timedelta(day) for day in range(days)])


def projected_night(table: pl.DataFrame, night: date, finals: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """Return the night's projections beside what came, and whether each band held."""
    scores = rmcore.score_departures(table, night)
    is_listed = pl.col("is_alert")
    for legs, first, last in rmcore.find_incidents(table, night)["legs", "first_departure", "last_departure"].rows():
        is_listed |= pl.col("leg").is_in(legs) & pl.col("departure").is_between(first, last)
    made = scores.with_columns(is_alert=is_listed, today=pl.lit(night))
    held = scores.select(pl.col("observed").is_between("expected_low", "expected_high")).to_series().drop_nulls()
    return beside_plain_pickup(made, Network.known_on(night, table), finals).projections, held


def projected(folder: Path, name: str, nights: Iterable[date]) -> tuple[pl.DataFrame, float, float]:
    """Return the accuracy over all nights, the ratio of the worst night, and the share of bands that held."""
    finals = finals_of(whole_table(folder, name))
    made, bands = zip(*(projected_night(known_on(folder, name, night), night, finals) for night in nights), strict=True)
    worst = max(accuracy(each)["ratio"][0] or 0 for each in made)
    return accuracy(pl.concat(made)), worst, float(pl.concat(bands).to_numpy().mean())


def projections(run: Run) -> Iterator[str]:
    cases = [(name, name, data.nights(run.nights, for_choosing=run.for_choosing)) for name, data in DATA_SETS.items()]
    if not run.for_choosing:
        cases.append(("railway from May", "railway", [date(2019, 5, 15) + timedelta(14 * each) for each in range(12)]))
    for title, name, nights in cases:
        measured, worst, bands = projected(run.folder, name, nights)
        overall, listed = measured.head(2).to_dicts()
        yield (
            f"{title}: error over plain pickup's {overall['ratio']:.2f} (target: {_RATIO_TARGETS[name]}), worst night "
            f"{worst:.2f}; in an incident or alert {listed['ratio']:.2f} of {listed['count']:,} (target: 1.0); "
            f"intervals held {overall['held']:.1%}, bands {bands:.1%} (target: 86% to 94%)"
        )


def sums_beside_finals(folder: Path, name: str, nights: Iterable[date], by: Sequence[str]) -> pl.DataFrame:
    """Return the open rows of each night's outlook that start within 90 days, with the `final` of their departures."""
    finals = finals_of(whole_table(folder, name))
    rows = []
    for night in nights:
        table = known_on(folder, name, night)
        departures = rmcore.outlook(table, night, ("leg", "day", *by)).drop_nulls("on_the_books")
        ended = departures.join(finals.rename({"departure": "day"}), ["leg", "day"], "left")
        came = ended.group_by(by).agg(final=pl.when(pl.col("final").is_not_null().all()).then(pl.sum("final")))
        made = rmcore.outlook(table, night, by).filter(pl.col("open_departures") > 0)
        rows.append(made.filter(pl.col(by[-1]) <= night + timedelta(90)).join(came, by))
    return pl.concat(rows, how="diagonal").drop_nulls(["final", "projected_low"])


def outlook(run: Run) -> Iterator[str]:
    is_held = pl.col("final").round(6).is_between(pl.col("projected_low").round(6), pl.col("projected_high").round(6))
    error = (pl.col("projected") - pl.col("final")).abs().sum() / pl.sum("final")
    for name, data in DATA_SETS.items():
        for by in (("month",), ("leg", "month"), ("leg", "week")):
            rows = sums_beside_finals(run.folder, name, data.nights(run.nights, for_choosing=run.for_choosing), by)
            held, off = rows.select(is_held.mean(), error).row(0)
            title = f"{name}, by {' and '.join(by)}"
            yield f"{title}: {held:.0%} of {len(rows):,} held (target: 85% to 95%), off by {off:.1%}"


def first_rows(network: Network) -> list[Region]:
    night = day_date(network.legs[0].night or 0)
    found = rmcore.find_incidents(as_table(network.legs), night, top=FIRST_ROWS)
    rows = found["legs", "first_departure", "last_departure", "direction"].rows()
    return [Region(legs, day_number(first), day_number(last), way == "high") for legs, first, last, way in rows]


def trials(run: Run, title: str) -> Iterator[tuple[PlantedEvent, Network]]:
    """Yield one event of each kind for each night, with the network that it is to be planted in."""
    name = PLANTED_IN[title][0]
    if name is None:
        nights = ((TONIGHT, SimulatedNetwork(seed=seed).table()) for seed in run.seeds(2 * run.nights // 3))
    else:
        nights = ((night, table.filter(pl.col("days_before") <= 120)) for night, table in run.replayed(name))
    for seed, (night, table) in enumerate(nights):
        network = Network.known_on(night, table)
        main = tuple(curves for curves in network.legs if np.nanmax(curves.values) >= _MAIN_TRAIN_SEATS)
        for drawn in planted_events(Network(main) if title == _MAIN_TRAINS else network, seed):
            everywhere = replace(drawn, region=replace(drawn.region, legs=[curves.leg for curves in network.legs]))
            is_wide = title == _ALL_AREAS and drawn.kind is not EventKind.RUSH
            yield everywhere if is_wide else drawn, network


def planted(run: Run) -> Iterator[str]:
    for title, (_, target) in PLANTED_IN.items():
        hits: dict[EventKind, list[bool]] = {kind: [] for kind in EventKind}
        for event, network in trials(run, title):
            hits[event.kind].append(is_found(event, network, first_rows))
        every = [hit for own in hits.values() for hit in own]
        kinds = ", ".join(f"{kind.name.lower()} {np.mean(own):.0%}" for kind, own in hits.items())
        yield f"{title}: {np.mean(every):.0%} of {len(every)} (target: {target:.0%}); {kinds}"


def ranks_of_event(fukui: pl.DataFrame, name: str) -> list[int | None]:
    """Return its place in the default list on each of its first three nights."""
    night, first, last = REAL_EVENTS[name]
    is_hit = pl.col("direction").eq("low") & pl.col("first_departure").le(last) & pl.col("last_departure").ge(first)
    lists = (rmcore.find_incidents(fukui, night + timedelta(later)).with_row_index("rank", 1) for later in range(3))
    return [next(iter(each.filter(is_hit)["rank"]), None) for each in lists]


def events(run: Run) -> Iterator[str]:
    for name in REAL_EVENTS:
        yield f"{name}: rank on its first three nights {ranks_of_event(whole_table(run.folder, 'fukui'), name)}"


def against_neighbours(curves: LegCurves) -> np.typing.NDArray[np.float64]:
    """A plain score: how far a root count lies from those of the dates around, net of the weekday, over the curve."""
    roots = np.sqrt(np.nan_to_num(curves.filled).clip(0))
    near = np.abs(curves.departures[:, None] - curves.departures) <= _NEIGHBOURING_DAYS
    gaps = roots - np.array([np.median(roots[row], axis=0) for row in near])
    for weekday in np.unique(curves.weekdays):
        gaps[curves.weekdays == weekday] -= np.median(gaps[curves.weekdays == weekday], axis=0)
    totals, steps = np.abs(gaps[:, -1]), np.abs(np.diff(gaps)).sum(axis=1)
    return np.asarray(np.maximum(totals / np.median(totals), steps / np.median(steps)))


def roc_areas(table: pl.DataFrame, seeds: Iterable[int]) -> tuple[float, float]:
    """Return pace's mean area under the ROC curve, and that of the plain score, with 5% of departures altered."""
    legs = Network.known_on(None, table.filter(pl.col("days_before").is_in(CHECKPOINTS.tolist()))).legs
    areas = []
    for seed in seeds:
        for kind in KINDS[:4]:
            altered, truths = zip(*(plant(leg, Planting(kind=kind), seed) for leg in legs), strict=True)
            scores = rmcore.score_departures(as_table(altered))
            for curves, truth in zip(altered, truths, strict=True):
                days = pl.DataFrame({"departure": curves.departures.astype("datetime64[D]")})
                own = days.join(scores.filter(leg=curves.leg), "departure", "left", maintain_order="left")["score"]
                areas.append(
                    [area_under_roc(each, truth) for each in (own.fill_null(0).to_numpy(), against_neighbours(curves))]
                )
    ours, plain = np.mean(areas, axis=0)
    return float(ours), float(plain)


def main_trains(railway: pl.DataFrame) -> pl.DataFrame:
    is_frequent = pl.col("departure").n_unique().over("leg") >= _MAIN_TRAIN_DEPARTURES
    return railway.filter(is_frequent, pl.col("bookings").max().over("leg") >= _MAIN_TRAIN_SEATS)


def pace(run: Run) -> Iterator[str]:
    ours, _ = roc_areas(whole_table(run.folder, "hotels"), run.seeds(10))
    yield f"pace on the hotels: area under the ROC curve {ours:.3f} (target: 0.82)"
    ours, plain = roc_areas(main_trains(whole_table(run.folder, "railway")), run.seeds(5))
    yield f"pace on the railway: {ours:.3f}, and a comparison with neighbouring dates {plain:.3f} (target: better)"


def regular(run: Run) -> Iterator[str]:
    daily, weekly = tuple(range(90, -1, -1)), tuple(CHECKPOINTS[1:].tolist())
    for legs, networks, checkpoints in ((20, 2 * run.nights, daily), (1000, run.nights // 4, weekly)):
        chances = []
        for seed in run.seeds(networks):
            table = SimulatedNetwork(legs, checkpoints=checkpoints, seed=seed).table()
            chances += [rmcore.find_incidents(table, TONIGHT - timedelta(15 * back))["by_chance"] for back in range(6)]
        rates = ", ".join(f"{np.mean([(each <= most).sum() for each in chances]):.3f} at {most}" for most in _BUDGETS)
        yield f"{legs:,} regular legs, {len(chances)} nights: incidents a night {rates} (target at 0.5: 0.3 to 0.7)"


PARTS: dict[str, Callable[[Run], Iterator[str]]] = {
    part.__name__: part for part in (figures, projections, outlook, planted, events, pace, regular, seasons)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--nights", type=int, default=Run.nights)
    parser.add_argument("--for-choosing", action="store_true")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    for part in given.parts:
        for line in PARTS[part](Run(given.folder, given.nights, given.for_choosing)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
