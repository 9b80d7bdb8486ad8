"""A control: what it is told, and what it works out before sales open."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.errors import InputError
from rmcore.base.options import Options
from rmcore.base.user_functions import OrUserFunction, UserFunction, bound_to_keys
from rmcore.control.beliefs import Markets
from rmcore.control.limits import CONTROLS
from rmcore.control.programme import Offers, plan_offers
from rmcore.market.demand import REGULAR, STEPS_PER_INTERVAL, Market, Scenario, request_rates
from rmcore.market.forecast import Forecast, exact_forecast

# dp-adaptive keeps a plan for each of these multiples of the forecast, and follows the nearest.
_LEVELS: FloatArray = np.exp(0.03 * np.arange(10))
_MOST_OFFERS = 300_000_000

ControlMethod = Literal["fcfs", "emsrb", "emsrb-mr", "emsrb-mr-hull", "dp", "dp-adaptive"]


class Control(Options):
    name: str | None = None
    method: Annotated[ControlMethod | UserFunction, OrUserFunction(ControlMethod)] = "emsrb-mr"
    forecast: Literal["exact", "simulated"] = "exact"
    runs: int = Field(100, ge=2, le=100_000)
    """The simulated departures behind a simulated forecast."""
    nested: bool = True
    """False partitions the capacity between the classes."""
    limits: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """Nested limits to use in place of computed ones."""
    informed: bool = False
    """Give the control the outliers' true market, in place of the regular one."""
    response: Literal["load-factor", "offpace"] | None = None
    """Change nested limits during the sale: by a fixed rule on the bookings, or by alerts and proposals."""

    @model_validator(mode="before")
    @classmethod
    def _pass_other_keys_on(cls, given: Any) -> Any:
        return bound_to_keys(given, ("method",), cls.model_fields)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.limits and sorted(self.limits, reverse=True) != list(self.limits):
            raise ValueError("limits must not rise from the dearest class to the cheapest.")
        if len(self.levels) and (self.limits or self.response or not self.nested):
            raise ValueError(f"{self.method} uses no booking limits, so limits, nested and response do not apply.")
        if self.response and not self.nested:
            raise ValueError("a response needs nested limits.")
        return self

    def check_fits(self, market: Market) -> None:
        if self.limits is not None and len(self.limits) != len(market.fares):
            raise InputError(f"A control has {len(self.limits)} limits, but its market has {len(market.fares)} fares.")
        if len(self.levels) * market.intervals * STEPS_PER_INTERVAL * market.capacity > _MOST_OFFERS:
            raise InputError(f"The market is too large for {self.method}. Lower its capacity or its intervals.")

    @property
    def levels(self) -> FloatArray:
        return {"dp": np.ones(1), "dp-adaptive": _LEVELS}.get(str(self.method), np.zeros(0))

    @property
    def simulated_runs(self) -> int | None:
        return self.runs if self.forecast == "simulated" else None

    def told(self, scenario: Scenario) -> Scenario:
        return scenario if self.informed else REGULAR


@dataclass(frozen=True, eq=False)
class Policy:
    control: Control
    market: Market
    """The market as the control believes it to be."""
    rates: FloatArray
    forecast: Forecast
    limits: IntArray | None = None
    offers: Offers | None = None
    """For a dynamic programme, in place of limits: a plan for each of the control's levels of demand."""
    markets: Markets | None = None
    """For a control that learns during the sale: the markets that it takes to be possible."""


def make_policy(control: Control, market: Market, told: Scenario, forecast: Forecast) -> Policy:
    control.check_fits(market)
    believed, rates = told.applied(market), request_rates(market, told)
    markets = Markets.around(believed) if control.response == "offpace" else None
    if not len(control.levels):
        limits = np.array(control.limits) if control.limits else _limits_by(control.method, market, forecast)
        # A policy is cached, and nothing in the cache may name a user's code.
        settled = control.model_copy(update={"method": "emsrb", "limits": tuple(limits.tolist())})
        return Policy(settled, believed, rates, forecast, limits, markets=markets)
    # The programme also needs the timing of demand, which a forecast by class lacks, so the forecast sets its level.
    demand = believed.demand * forecast.mean.sum() / max(exact_forecast(market, told).mean.sum(), 1e-9)
    buying, fares = rates[:, :-1].cumsum(axis=1), np.array(market.fares, float)
    offers = np.array([plan_offers(level * demand * buying, fares, market.capacity)[0] for level in control.levels])
    believed = believed.model_copy(update={"demand": max(demand, 1e-9)})
    markets = Markets.around(believed) if len(offers) > 1 else None
    return Policy(control, believed, rates, forecast, offers=offers, markets=markets)


def _limits_by(method: str | UserFunction, market: Market, forecast: Forecast) -> IntArray:
    given = np.array(market.fares, float), forecast.mean, forecast.variance, market.capacity
    if not isinstance(method, UserFunction):
        return CONTROLS[method](*given)
    limits = method.numbers("control", method.call("control", *given), given[0].shape, "a limit for each fare")
    if (limits < 0).any() or (np.diff(limits) > 0).any():
        raise InputError(
            f"The control {method} must give nested limits: none below 0, and none above that of a dearer class. "
            f"It gave {limits.round(2).tolist()}."
        )
    return limits.clip(max=market.capacity).round().astype(np.int64)
