"""A market whose simulated bookings look like those of a real leg."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.display import Summarised
from rmcore.base.errors import InputError
from rmcore.market.demand import LARGEST, YEAR, Market
from rmcore.simulation.departures import simulate
from rmcore.simulation.selling import Simulation
from rmcore.studies.fitting.arrivals import CustomerTypes, Given, Moments, fewest_types
from rmcore.studies.fitting.fares import FareLadder
from rmcore.studies.fitting.history import LegHistory
from rmcore.studies.fitting.volume import calendar_of, cancellations_of, capacity_of

_ASSUMED_FARE = 100.0
_ROOM_TO_SPARE = 1.5
_ROUNDS = 6
_DEPARTURES, _FEWEST_DEPARTURES, _MOST_REQUESTS = 4383, 1461, 2_000_000
"""Twelve years and four, so that each season counts the same."""


@dataclass(frozen=True, eq=False, repr=False)
class FittedMarket(Summarised, Mapping[str, Any]):
    """A market that was estimated from a leg. It is a mapping of a market's settings, which are attributes too.

    Attributes
    ----------
    departures, left_out
        How many it was fitted to, and how many more were still open, or had counts that are missing or set aside.
    parts
        A row for each `part` of the market, with its `value`, whether it `is_estimated` or assumed, and `how`.
    curves
        For each of the leg's `days_before`, which ends an `interval` of the market: the mean and the standard
        deviation of what is on the books, as `real_mean`, `real_spread`, `simulated_mean` and `simulated_spread`.
    """

    market: Market
    departures: int
    left_out: int
    parts: pl.DataFrame
    curves: pl.DataFrame

    @property
    def estimated(self) -> list[str]:
        """The parts that the data showed."""
        return self.parts.filter("is_estimated")["part"].to_list()

    @property
    def assumed(self) -> list[str]:
        """The parts that it did not show."""
        return self.parts.filter(is_estimated=False)["part"].to_list()

    @property
    def origin(self) -> str:
        """What it was fitted to, in words."""
        rest = f" Left out for want of a whole curve of usable counts: {self.left_out:,}." * bool(self.left_out)
        return f"A market fitted to {self.departures:,} departures of {self.market.name}.{rest}"

    def __getitem__(self, name: str) -> Any:
        return self.market.model_dump()[name]

    def __getattr__(self, name: str) -> Any:
        if name not in Market.model_fields:
            raise AttributeError(f"A market has no {name}.")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(Market.model_fields)

    def __len__(self) -> int:
        return len(Market.model_fields)

    def __hash__(self) -> int:
        return hash(self.market)

    def _summary(self) -> tuple[str, pl.DataFrame]:
        source = pl.when("is_estimated").then(pl.lit("estimated")).otherwise(pl.lit("assumed"))
        table = self.parts.select("part", "value", source.alias("source"), "how")
        return self.origin, table


def fit_leg(table: pl.DataFrame, leg: str, control: str = "emsrb-mr", seed: int = 0) -> FittedMarket:
    history = LegHistory.of(table, leg)
    if history.counts.max() * _ROOM_TO_SPARE > LARGEST:
        raise InputError(f"{leg} has counts of {history.counts.max():,.0f}, which is too many to sell one by one.")
    capacity, fares, calendar = capacity_of(history), FareLadder.of(history), calendar_of(history)
    known = {
        "name": leg,
        "intervals": len(history.days_before),
        "capacity": capacity[0] if capacity else int(np.ceil(_ROOM_TO_SPARE * history.counts.max())),
        "cancellations": round(cancellations_of(history), 3),
        **calendar,
    }
    market, sales = _calibrated(known, fares, history, control, seed)
    curves: dict[str, Any] = {"interval": np.arange(1, market.intervals + 1), "days_before": history.days_before}
    for side, moments in (("real", Moments.of(history.counts)), ("simulated", Moments.of(sales.curves))):
        curves |= {f"{side}_mean": moments.mean, f"{side}_spread": moments.spread}
    if fares:
        share = sales.revenue.mean() / sales.curves[:, -1].mean() / fares.mean
        control += f", at {share:.0%} of the real mean price"
    parts = _parts(market, capacity[1] if capacity else None, fares, control)
    schema = ["part", "value", "is_estimated", "how"]
    return FittedMarket(
        market, len(history.counts), history.left_out, pl.DataFrame(parts, schema, orient="row"), pl.DataFrame(curves)
    )


def _calibrated(
    known: dict[str, Any], fares: FareLadder | None, history: LegHistory, control: str, seed: int
) -> tuple[Market, Simulation]:
    """The types' formulas know no booking limits. So simulate, and aim off by as much as the formulas were out."""
    levels = Market.checked(known).levels(np.arange(round(4 * YEAR)))
    given = Given(known["intervals"], known["capacity"], known["cancellations"], float(levels.var()))
    real = Moments.of(history.counts).within_reach(given.capacity)
    types, rounds = fewest_types(real, given, len(history.counts)), []
    count = _DEPARTURES if _DEPARTURES * types.requests.sum() <= _MOST_REQUESTS else _FEWEST_DEPARTURES
    for _ in range(_ROUNDS):
        market = _market(known, types, fares)
        sales = simulate(count, control, seed=seed, market=market.model_dump())
        simulated = Moments.of(sales.curves)
        rounds.append((float(np.square(real.errors_of(simulated)).sum()), market, sales))
        by_formula = types.moments(given)
        noise = 3 * by_formula.spread / np.sqrt(count) + 0.01 * by_formula.mean[-1]
        if (np.abs(simulated.mean - by_formula.mean) <= noise).all():
            break
        aim = (each * (ours + 1) / (theirs + 1) for each, ours, theirs in zip(real, by_formula, simulated, strict=True))
        types = types.fitted_to(Moments(*aim).within_reach(given.capacity), given)
    return min(rounds, key=lambda each: each[0])[1:]


def _market(known: dict[str, Any], types: CustomerTypes, fares: FareLadder | None) -> Market:
    demand = float(types.requests.sum())
    willingness = fares.willingness(types.arriving(known["intervals"])) if fares else np.ones((len(types.requests), 1))
    settings = {
        "demand": round(demand, 3),
        "variance": float(f"{(demand * types.scatter[0]) ** 2:.4g}"),
        "shares": _adding_up_to_one(types.requests),
        "arrivals": types.shapes.round(3).tolist(),
        "scatter": types.scatter[1:].round(3).tolist() or None,
        "fares": fares.fares.tolist() if fares else [_ASSUMED_FARE],
        "willingness": [_adding_up_to_one(each) for each in willingness],
    }
    return Market.checked(known | settings, f"The market of {known['name']}")


def _adding_up_to_one(amounts: FloatArray) -> list[float]:
    """
    >>> _adding_up_to_one(np.ones(3))
    [0.3333, 0.3334, 0.3333]
    """
    return [round(share, 4) for share in np.diff((amounts.cumsum() / amounts.sum()).round(4), prepend=0).tolist()]


def _parts(
    market: Market, capacity: str | None, fares: FareLadder | None, control: str
) -> list[tuple[str, str, bool, str]]:
    def listed(values: Any, form: str = "g") -> str:
        return ", ".join(format(each, form) for each in values)

    def part(name: str, value: str, how: str | bool | None, otherwise: str = "") -> tuple[str, str, bool, str]:
        return name, value, bool(how), str(how or otherwise)

    own_scatter = f"; by type {listed(market.scatter, '.0%')}" if market.scatter else ""
    arrivals = (
        f"{share:.0%} Beta({a:.3g}, {b:.3g})" for share, (a, b) in zip(market.shares, market.arrivals, strict=True)
    )
    would_pay = (np.array(market.shares) @ np.array(market.willingness)).cumsum()
    has_sensitivity = fares is not None and fares.sensitivity is not None
    return [
        part("demand", f"{market.demand:,.0f}", "from the bookings; those who never buy are not seen"),
        part("scatter", f"{market.variance**0.5 / market.demand:.0%}{own_scatter}", "from the spread of the curves"),
        part("arrivals", ", ".join(arrivals), "from the mean curve"),
        part("cancellations", f"{market.cancellations:.0%}", "from how often counts fall"),
        part("capacity", f"{market.capacity:,}", capacity, "half as much again as the highest count"),
        part("fares", listed(market.fares), bool(fares) and "from the prices paid", "the data has no prices"),
        part(
            "willingness",
            f"{listed(would_pay, '.0%')} would pay each fare",
            has_sensitivity and "from the prices paid, and how sales fall with the fare on offer",
            "nobody would pay more than they did: the data has no usable response to the fare on offer",
        ),
        part(
            "weekdays",
            listed(market.weekdays or [], ".2f") or "alike",
            bool(market.weekdays) and "from the final counts",
            "no clear difference",
        ),
        part(
            "season",
            f"±{market.season:.0%}, highest on day {market.peak:g} of the year" if market.season else "none",
            bool(market.season) and "from the final counts",
            "no clear one, or under a year of departures",
        ),
        part("trend", "none", None, "the market is the mean of the leg's history"),
        part("control", control, None, "taken to have made the real bookings"),
    ]
