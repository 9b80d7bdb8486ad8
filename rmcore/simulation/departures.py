"""Simulating departures from demand to bookings in one call."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmcore.base.arrays import as_seed, as_whole
from rmcore.base.compiled import in_blocks
from rmcore.base.errors import InputError
from rmcore.base.threads import one_blas_thread
from rmcore.control.policy import Control, make_policy
from rmcore.market.demand import Market, Scenario
from rmcore.market.forecast import forecast_for
from rmcore.market.requests import draw_requests
from rmcore.simulation.running import sell
from rmcore.simulation.selling import Simulation

_BLOCK = 2000


@one_blas_thread()
def simulate(
    departures: int,
    control: str | Callable[..., ArrayLike] = "emsrb-mr",
    demand: float | None = None,
    seed: int = 0,
    *,
    market: Mapping[str, Any] | None = None,
    scenario: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Simulation:
    """Simulate the requests of some departures, and sell to them. With one seed, all controls face the same requests.

    Parameters
    ----------
    departures
        How many.
    control
        What decides which classes are on sale. It knows the regular market, and not `demand` or `scenario`.
        It may be your own function of `fares`, `mean`, `variance` and `capacity` that gives nested limits, or its
        name as "module:function".
    demand
        The true mean number of requests. By default it is the market's: 240.
    seed
        The same seed gives the same result.
    market, scenario
        Changes to the paper's market, and how the departures differ from it, with the keys of a study file.
        `market` may be what `fit_market` gives. There is a departure a day, from Monday 1 January.
    **settings
        Further settings of the control, with the keys of a study file, such as ``forecast="simulated"``.
        Your own function gets any other as a keyword.

    Examples
    --------
    >>> simulate(3, "fcfs", demand=400).revenue.tolist()
    [35000.0, 35000.0, 35000.0]
    """
    count, seed = as_whole(departures, "departures", 1, 2_000_000), as_seed(seed)
    regular, changes = Market.checked(dict(market or {}), "market"), dict(scenario or {})
    if demand is not None:
        if "volume" in changes:
            raise InputError("Give demand or the scenario's volume, not both.")
        changes["volume"] = Market.checked({"demand": demand}).demand / regular.demand
    true, rules = Scenario.checked(changes, "scenario"), Control.checked({"method": control, **settings})
    told = rules.told(true)
    policy = make_policy(rules, regular, told, forecast_for(regular, told, rules.simulated_runs, seed))

    def run(block: slice) -> Simulation:
        days = np.arange(block.start, block.stop)
        return sell(draw_requests(regular, true, len(days), [seed, 0, block.start], days), policy)

    parts = in_blocks(run, count, _BLOCK)
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ("by_class", "demand", "exposure")
    }
    return Simulation(fares=parts[0].fares, **joined)
