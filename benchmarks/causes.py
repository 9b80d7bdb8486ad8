"""How often a planted cause is named rightly, and how often a plain shift of demand is given one.

    python -m benchmarks.causes FOLDER [--nights N] [--for-choosing]

Each is planted by itself, in a simulated network and in the railway's two-way routes with the most seats. It counts
where one of the first six rows lies mostly in what was planted.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import rmcore
from benchmarks.accuracy import Run
from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.days import day_date, day_number
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.bookings.routes import start_and_last_part
from rmcore.evaluation.events import Region
from rmcore.simulation.network import TONIGHT, SimulatedNetwork

PLAIN = ("more demand", "less demand", "high dates", "low dates")
CAUSES = {
    "a dear fare": "price",
    "a cheap fare": "price",
    "a late opening": "late-opening",
    "closed sales": "sales-closed",
    "a sell-out": "sold-out",
    "an event": "calendar",
    "a cancelled train": "timetable",
    "a group": "group-booking",
    "a lasting shift": "lasting-shift",
} | dict.fromkeys(PLAIN)
_ROWS, _ALWAYS = 6, 1000
_MAIN_ROUTES = ("ag / cpe", "cpe / ag", "bb / rb", "rb / bb")


@dataclass(frozen=True)
class Planting:
    name: str
    legs: tuple[str, ...]
    first: int
    last: int
    night: int
    days: int
    """The booking days for which it has acted."""
    random: np.random.Generator

    @classmethod
    def drawn(cls, name: str, network: Network, night: int, random: np.random.Generator) -> "Planting":
        first, days = night + int(random.integers(4, 25)), int(random.integers(5, 12))
        last = first + (0 if name == "a group" else int(random.integers(2, 12)))
        if name == "a sell-out":
            first, last = night + 1, night + 6
        running = [each for each in network.legs if np.isin([first, last], each.departures).all()]
        if not running:
            return cls.drawn(name, network, night, random)
        largest = sorted(running, key=lambda each: -np.nansum(each.values[each.is_open]))[: max(len(running) // 2, 1)]
        leg = largest[random.integers(len(largest))].leg
        route = tuple(
            each.leg for each in network.legs if start_and_last_part(each.leg)[0] == start_and_last_part(leg)[0]
        )
        is_one_leg = name in ("a cancelled train", "a group", "a sell-out") or random.random() < 0.5
        if name == "a lasting shift":
            return cls(name, route, night - _ALWAYS, night + _ALWAYS, night, int(random.integers(30, 50)), random)
        days = _ALWAYS if name in ("an event", "high dates", "low dates") else days
        return cls(name, (leg,) if is_one_leg else route, first, last, night, days, random)

    def planted_in(self, curves: LegCurves) -> LegCurves:
        if curves.leg not in self.legs:
            return curves
        rows = (curves.departures >= self.first) & (curves.departures <= self.last)
        since = rows[:, None] & (curves.observed_on > self.night - self.days)
        fares = curves.offered_prices
        assert fares is not None, "both networks have fares"
        match self.name:
            case "a dear fare":
                return replace(self._scaled(curves, since, 0.35), offered_prices=np.where(since, 1.5 * fares, fares))
            case "a cheap fare":
                return replace(self._scaled(curves, since, 2.5), offered_prices=np.where(since, 0.65 * fares, fares))
            case "a late opening":
                return self._scaled(curves, rows[:, None] & ~since, 0)
            case "closed sales":
                return self._scaled(curves, since, 0)
            case "a sell-out":
                seats, rush = np.nanmax(curves.values), self._scaled(curves, since, 12)
                return replace(rush, values=rush.values.clip(0, seats), capacity=np.full(len(rows), seats))
            case "a cancelled train":
                return curves.part(~rows, curves.days >= 0)
            case "a group":
                return replace(
                    curves, values=curves.values + since * round(0.7 * np.nanmean(curves.values[:, -1]) + 20)
                )
            case "a lasting shift":
                return self._scaled(curves, since, 0.5 if self.days % 2 else 1.9)
            case _:
                return self._scaled(curves, since, 0.35 if self.name in ("less demand", "low dates") else 2.5)

    def _scaled(self, curves: LegCurves, cells: BoolArray, factor: float) -> LegCurves:
        """Thin the bookings of some cells, or add to them, one by one. Cancellations follow in proportion."""
        pickup = np.diff(np.fmax.accumulate(np.nan_to_num(curves.values), axis=1), axis=1, prepend=0).astype(int)
        drawn = (
            self.random.binomial(pickup, factor) if factor < 1 else pickup + self.random.poisson((factor - 1) * pickup)
        )
        net = np.diff(np.nan_to_num(curves.filled), axis=1, prepend=0)
        steps = np.where(cells, drawn - np.round(min(factor, 1) * (pickup - net)), net)
        values: FloatArray = np.where(np.isnan(curves.values), np.nan, steps.cumsum(axis=1).clip(0))
        return replace(curves, values=np.where(cells.any(axis=1, keepdims=True), values, curves.values))

    @property
    def calendar(self) -> pl.DataFrame | None:
        event = {"date": [day_date(self.first)], "end": [day_date(self.last)], "event": ["a fair"]}
        return pl.DataFrame(event) if self.name == "an event" else None


def _as_table(curves: LegCurves) -> pl.DataFrame:
    row, column = np.nonzero(~np.isnan(curves.values))
    assert curves.offered_prices is not None, "both networks have fares"
    columns = {"departure": curves.departures[row].astype("datetime64[D]"), "days_before": curves.days[column]}
    columns |= {"bookings": curves.values[row, column], "offered_price": curves.offered_prices[row, column]}
    return pl.DataFrame({"leg": curves.leg, **columns, "capacity": curves.capacity[row]}, nan_to_null=True)


def named_cause(name: str, table: pl.DataFrame, night: date, seed: int) -> tuple[bool, str | None]:
    """Return whether what was planted is listed, and with which cause."""
    network = Network.known_on(night, table)
    planting = Planting.drawn(name, network, day_number(night), np.random.default_rng([seed, list(CAUSES).index(name)]))
    planted = pl.concat(_as_table(planting.planted_in(curves)) for curves in network.legs)
    for row in rmcore.find_incidents(planted, night, top=_ROWS, calendar=planting.calendar).to_dicts():
        is_high = row["direction"] == "high"
        listed = Region(row["legs"], day_number(row["first_departure"]), day_number(row["last_departure"]), is_high)
        way = name in ("more demand", "high dates") if name in PLAIN else is_high
        if Region(planting.legs, planting.first, planting.last, way).is_found_by(listed, network.legs):
            return True, row["likely_cause"]
    return False, None


def simulated(seed: int) -> tuple[date, pl.DataFrame]:
    """Fares rise toward departure, and in steps of 12% as a train fills."""
    table = SimulatedNetwork(legs=6, legs_a_route=3, history=200, seed=seed).table()
    steps = (4 * pl.col("bookings") / pl.col("bookings").max().over("leg") + 2 - pl.col("days_before") / 45).floor()
    return TONIGHT, table.with_columns(offered_price=(30 * 1.12**steps).round(2))


def railway(run: Run) -> Iterator[tuple[date, pl.DataFrame]]:
    """Its last weeks are left out, as the real late opening would hold all that is planted."""
    for night, table in run.replayed("railway"):
        if night < date(2019, 9, 5):
            yield night, table.filter(pl.col("leg").str.contains("|".join(_MAIN_ROUTES)))


def tried(nights: Callable[[], Iterator[tuple[date, pl.DataFrame]]]) -> Iterator[str]:
    found: dict[str, Counter[str | None]] = {name: Counter() for name in CAUSES}
    trials = 0
    for trials, (night, table) in enumerate(nights(), 1):
        for name in CAUSES:
            is_listed, cause = named_cause(name, table, night, day_number(night) + trials)
            found[name][cause] += is_listed
    for name, causes in found.items():
        others = ", ".join(f"{cause} {count}" for cause, count in (+causes).items() if cause != CAUSES[name])
        yield f"  {name}: listed {causes.total()} of {trials}, named rightly {causes[CAUSES[name]]}; {others}"
    right, listed = (
        np.array([[found[name][CAUSES[name]], found[name].total()] for name in names]).sum(axis=0).tolist()
        for names in ([name for name in CAUSES if name not in PLAIN], PLAIN)
    )
    yield f"  causes named rightly: {right[0] / right[1]:.0%} of {right[1]} (target: 80%)"
    yield f"  plain shifts with a cause: {1 - listed[0] / listed[1]:.1%} of {listed[1]} (target: 5%)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["simulated", "railway"])
    parser.add_argument("--nights", type=int, default=30)
    parser.add_argument("--for-choosing", action="store_true")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    run = Run(given.folder, given.nights, given.for_choosing)
    parts = {"simulated": lambda: map(simulated, run.seeds(given.nights)), "railway": lambda: railway(run)}
    for name in given.parts:
        print(name, *tried(parts[name]), sep="\n", flush=True)


if __name__ == "__main__":
    main()
