"""Learning the willingness to pay in simulation: the estimate, its interval, and the revenue that it gives."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.bookings.network import Network
from rmcore.bookings.schema import KEY
from rmcore.forecast.network import Assumptions, forecast_network
from rmcore.market.demand import STEPS_PER_INTERVAL
from rmcore.market.requests import Requests, draw_at_rates
from rmcore.response.fare_classes import Candidates, OpenAlert, propose_for_alerts
from rmcore.response.sell_up import ClassHistory, estimate_sell_up
from rmcore.scoring.settings import Pricing
from rmcore.simulation.selling import Sale

FARES, CAPACITY, DEMAND, INTERVALS = np.array([200.0, 160, 125, 100]), 200, 260, 20
LIMITS = np.array([200, 170, 130, 80])
ASSUMED = Pricing().sell_up
DAYS = 3 * np.arange(INTERVALS, -1, -1)


class Sold(NamedTuple):
    history: ClassHistory
    requests: Requests


def rates_of(sell_up: tuple[float, float]) -> FloatArray:
    """Requests rise toward departure."""
    time = np.linspace(0, 1, INTERVALS * STEPS_PER_INTERVAL)
    accept = 0.5 ** ((FARES / FARES[-1] - 1) / (np.interp(time, [0, 1], sell_up)[:, None] - 1))
    return np.asarray(((0.5 + time) / (0.5 + time).sum())[:, None] * np.diff(accept, axis=1, prepend=0, append=1))


def sell(sell_up: tuple[float, float], demand: FloatArray, seed: int, limits: IntArray = LIMITS) -> Sold:
    requests = draw_at_rates(demand, rates_of(sell_up), np.random.default_rng(seed))
    sale = Sale(requests, FARES, CAPACITY, rates_of(sell_up))
    sale.under_limits(INTERVALS, limits)
    sold = np.pad(sale.result.by_class, ((0, 0), (1, 0), (0, 0))).astype(float)
    each = np.broadcast_to(limits, (len(demand), len(FARES)))
    return Sold(ClassHistory(DAYS, FARES, sold, np.broadcast_to(each[:, None], sold.shape).astype(float)), requests)


def history_of(sell_up: tuple[float, float], seed: int, departures: int = 180) -> ClassHistory:
    """Demand differs widely, and the analyst knows a part of that: busy departures get tighter limits."""
    random = np.random.default_rng([seed, 1])
    known, unknown = random.lognormal(0, 0.2, (2, departures))
    limits = np.column_stack([np.full(departures, CAPACITY), (LIMITS[1:] / known[:, None]).clip(0, CAPACITY)])
    return sell(sell_up, DEMAND * known * unknown, seed, limits.astype(np.int64)).history


def as_table(history: ClassHistory, first: date, seen: int = INTERVALS) -> pl.DataFrame:
    row, column, fare_class = np.indices(history.sold[:, : seen + 1].shape).reshape(3, -1)
    return pl.DataFrame(
        {
            "leg": "A",
            "departure": (np.datetime64(first) + row).astype("datetime64[D]"),
            "fare_class": np.array(list("YBMQ"))[fare_class],
            "days_before": DAYS[column],
            "bookings": history.sold[row, column, fare_class],
            "price": FARES[fare_class],
            "capacity": float(CAPACITY),
            "booking_limit": history.limits[row, column, fare_class],
        }
    )


def revenue(true: tuple[float, float], pricing: Pricing, seed: int, count: int = 40, seen: int = 4) -> float:
    """Sell to departures with half or half again the demand, with the limits that are proposed after a fifth."""
    first, demand = date(2025, 1, 1), DEMAND * np.resize([1.5, 0.5], count)
    current, requests = sell(true, demand, seed + 1)
    table = pl.concat([as_table(history_of(true, seed), first - timedelta(180)), as_table(current, first, seen)])
    alerts = [OpenAlert("A", first + timedelta(at), int(DAYS[seen]), at % 2 == 0) for at in range(count)]
    limits = np.tile(LIMITS, (count, 1))
    totals = Network.known_on(None, table.group_by(KEY).agg(pl.sum("bookings"), pl.max("capacity")))
    proposals = propose_for_alerts(Candidates(alerts, table), forecast_network(totals, Assumptions()), pricing, 0)
    for (departure,), rows in proposals.limits.group_by("departure"):
        limits[(departure - first).days] = rows["proposed_limit"]
    sale = Sale(requests, FARES, CAPACITY, rates_of(true))
    sale.under_limits(seen, LIMITS)
    sale.under_limits(INTERVALS, limits)
    return float(sale.result.revenue.mean())


def main() -> None:
    for true in ((1.15, 1.3), (1.3, 1.8), (1.6, 1.6), (1.8, 3.0)):
        estimates = [estimate_sell_up("A", history_of(true, seed), ASSUMED) for seed in range(40)]
        learnt = np.array([(each.early, each.late) for each in estimates if each.intervals])
        ends = np.array([each.intervals for each in estimates if each.intervals])
        held = ((ends[..., 0] <= true) & (ends[..., 1] >= true)).mean()
        ways = Pricing(sell_up=true, learn_sell_up=False), Pricing(), Pricing(learn_sell_up=False)
        knowing, learning, assuming = (sum(revenue(true, way, seed) for seed in (0, 2)) for way in ways)
        print(
            f"True {true}: estimated in {len(learnt)} of 40, median {np.median(learnt, axis=0).round(2)}, {held:.0%} "
            f"held. Revenue: {learning / knowing:.1%} of knowing it (target: 98%); assuming, {assuming / knowing:.1%}."
        )


if __name__ == "__main__":
    main()
