"""What the controls that learn can lose where the market is not the one that they were told.

The markets are those of the revenue table, and others drawn at random: volume, a spell, timing, mix and willingness to
pay, each changed with even odds, on the paper's leg and on a tighter and a roomier one. The argument is their seed.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import rmcore

NAMED: dict[str, dict[str, Any]] = {
    "regular": {},
    "demand +25%": {"volume": 1.25},
    "demand -25%": {"volume": 0.75},
    "business books early": {"arrivals": [[2, 5], [2, 5]]},
    "tourists book late": {"arrivals": [[5, 2], [5, 2]]},
    "30% business": {"shares": [0.3, 0.7]},
    "70% business": {"shares": [0.7, 0.3]},
    "each would pay a class less": {
        "willingness": [[0, 0.35, 0.1, 0.25, 0.15, 0.05, 0], [0, 0.05, 0.1, 0, 0.05, 0.1, 0.65]]
    },
    "an early rush": {"volume": 1.6, "during": [0, 0.4]},
}
DRAWN = 40


def markets(seed: int) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    yield from ((name, {}, scenario) for name, scenario in NAMED.items())
    random = np.random.default_rng(seed)
    for _ in range(DRAWN):
        business, start = round(random.uniform(0.1, 0.9), 2), round(random.uniform(0, 0.7), 2)
        changes = {
            "volume": round(random.uniform(0.5, 1.8), 2),
            "during": [start, round(start + 0.3, 2)],
            "arrivals": random.uniform(1, 7, (2, 2)).round(1).tolist(),
            "shares": [business, round(1 - business, 2)],
            "willingness": (np.floor(100 * random.dirichlet(np.ones(8), 2)[:, :7]) / 100).tolist(),
        }
        scenario = {name: value for name, value in changes.items() if random.random() < 0.5}
        market = {"capacity": int(random.choice([150, 200, 200, 260]))}
        yield f"{market} {scenario}", market, scenario


def gain(departures: int, market: dict[str, Any], scenario: dict[str, Any], base: str, **other: Any) -> float:
    old, new = (
        rmcore.simulate(departures, **{"control": base, **changes}, market=market, scenario=scenario).revenue.mean()
        for changes in ({}, other)
    )
    return float(new / old - 1)


def main() -> None:
    comparisons: dict[str, tuple[int, str, dict[str, str]]] = {
        "dp-adaptive over dp": (1000, "dp", {"control": "dp-adaptive"}),
        "proposed limits over emsrb-mr": (60, "emsrb-mr", {"response": "offpace"}),
        "proposed limits over emsrb-mr-hull": (60, "emsrb-mr-hull", {"response": "offpace"}),
    }
    for title, (departures, base, other) in comparisons.items():
        cases = markets(int(sys.argv[1]) if sys.argv[1:] else 1)
        gains = {name: gain(departures, market, scenario, base, **other) for name, market, scenario in cases}
        lost = sum(each < -0.01 for each in gains.values())
        print(
            f"{title}: {np.mean([*gains.values()]):+.1%} on average; over 1% lost in {lost} of {len(gains)} (target: 0)"
        )
        for name in dict.fromkeys([*NAMED, *sorted(gains, key=lambda name: gains[name])[:4]]):
            print(f"  {gains[name]:+.2%}  {name}", flush=True)


if __name__ == "__main__":
    main()
