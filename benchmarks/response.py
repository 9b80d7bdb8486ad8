"""The coverage of demand estimates, and what a cleaned history is worth."""

import numpy as np
import polars as pl

import rmcore
from rmcore.control.policy import Control, make_policy
from rmcore.market.demand import REGULAR, Market
from rmcore.market.forecast import exact_forecast
from rmcore.market.requests import draw_requests
from rmcore.simulation.running import sell


def demand_coverage(control: str, demand: float, seen: int, departures: int = 4000) -> tuple[float, float]:
    """Return the share of 90% intervals that hold the true demand, and the mean error as a share of it."""
    result = rmcore.simulate(departures, control, demand)
    estimate = rmcore.estimate_demand(result.curves[:, seen - 1], result.exposure[:, seen - 1])
    covered = (estimate.low <= result.demand) & (result.demand <= estimate.high)
    return float(covered.mean()), float((estimate.mean / result.demand).mean() - 1)


def show_cleaning(demand: float, share: float = 0.1, replications: int = 20) -> None:
    """Forecast demand, as bookings over exposure, from a year with events in it. Then sell to regular days."""
    events = round(365 * share)
    forecasts: dict[str, list[float]] = {"contaminated": [], "cleaned": []}
    for seed in range(replications):
        parts = rmcore.simulate(365 - events, seed=2 * seed), rmcore.simulate(events, demand=demand, seed=2 * seed + 1)
        order = np.random.default_rng(seed).permutation(365)
        curves, exposure = (
            np.vstack([getattr(part, name) for part in parts])[order] for name in ("curves", "exposure")
        )
        departure, interval = np.indices(curves.shape).reshape(2, -1)
        keys = {"leg": "A", "departure": (19_000 + departure).astype("datetime64[D]"), "days_before": 29 - interval}
        history = rmcore.clean_history(pl.DataFrame(keys | {"bookings": curves.ravel()}), false_alarm_rate=0.05).filter(
            days_before=0
        )
        marked = history["is_outlier"].to_numpy()
        forecasts["contaminated"].append(curves[:, -1].sum() / exposure[:, -1].sum())
        # A corrected curve is a regular one, so it goes with a regular exposure.
        cleaned = np.where(marked, exposure[~marked, -1].mean(), exposure[:, -1])
        forecasts["cleaned"].append(history["corrected"].to_numpy().sum() / cleaned.sum())
    requests = draw_requests(Market(), REGULAR, 20_000, [9])

    def revenue(control: Control, forecast: float) -> float:
        market = Market(demand=forecast)
        return float(sell(requests, make_policy(control, market, REGULAR, exact_forecast(market))).revenue.mean())

    for name, values in forecasts.items():
        forecast = float(np.mean(values))
        controls = Control(method="emsrb-mr"), Control(method="dp")
        changes = ", ".join(
            f"{each.method} {revenue(each, forecast) / revenue(each, 240) - 1:+.2%}" for each in controls
        )
        print(f"Events at demand {demand:g}, {name}: forecast {forecast / 240 - 1:+.1%}; revenue {changes}")


def main() -> None:
    cases = [
        (control, demand, seen)
        for control in ("fcfs", "emsrb-mr", "dp")
        for demand in (180, 240, 300)
        for seen in (10, 20, 30)
    ]
    coverage, bias = np.transpose([demand_coverage(*case) for case in cases])
    print(f"Demand intervals cover {coverage.min():.1%} to {coverage.max():.1%} (target: 87% to 93%)")
    print(f"Their mean error is {bias.min():+.1%} to {bias.max():+.1%}")
    fixed, adaptive = (rmcore.simulate(20_000, control).revenue.mean() for control in ("emsrb-mr", "dp-adaptive"))
    print(f"dp-adaptive over emsrb-mr on regular demand: {adaptive / fixed - 1:+.1%} (target: 18%)")
    fixed, adaptive = (rmcore.simulate(20_000, control, 300).revenue.mean() for control in ("dp", "dp-adaptive"))
    print(f"dp-adaptive over dp at 25% more demand: {adaptive / fixed - 1:+.2%} (target: 0.5%)")
    for demand in (120, 360):
        show_cleaning(demand)


if __name__ == "__main__":
    main()
