"""A control: what it is told, what it decides in advance, and how it then sells."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rmcore.arrays import IntArray
from rmcore.control.forecast import Forecast
from rmcore.control.limits import booking_limits
from rmcore.errors import InputError
from rmcore.options import Options
from rmcore.simulation.market import REGULAR, Market, Scenario
from rmcore.simulation.requests import Requests
from rmcore.simulation.selling import Sale, Simulation


class Control(Options):
    name: str | None = None
    method: Literal["fcfs", "emsrb", "emsrb-mr", "emsrb-mr-hull"] = "emsrb-mr"
    forecast: Literal["exact", "simulated"] = "exact"
    runs: int = Field(100, ge=2, le=100_000)
    """The simulated departures behind a simulated forecast."""
    nested: bool = True
    """False partitions the capacity between the classes."""
    limits: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """Nested limits to use in place of computed ones."""
    informed: bool = False
    """Give the control the outliers' true market, in place of the regular one."""

    @model_validator(mode="after")
    def _limits_are_nested(self) -> Self:
        if self.limits and sorted(self.limits, reverse=True) != list(self.limits):
            raise ValueError("limits must not rise from the dearest class to the cheapest.")
        return self

    def check_fits(self, market: Market) -> None:
        if self.limits is not None and len(self.limits) != len(market.fares):
            raise InputError(f"A control has {len(self.limits)} limits, but its market has {len(market.fares)} fares.")

    @property
    def simulated_runs(self) -> int | None:
        return self.runs if self.forecast == "simulated" else None

    def told(self, scenario: Scenario) -> Scenario:
        return scenario if self.informed else REGULAR


@dataclass(frozen=True, eq=False)
class Policy:
    """What a control has worked out before sales open."""

    control: Control
    market: Market
    forecast: Forecast
    limits: IntArray


def make_policy(control: Control, market: Market, told: Scenario, forecast: Forecast) -> Policy:
    control.check_fits(market)
    if control.limits is not None:
        return Policy(control, market, forecast, np.array(control.limits))
    limits = booking_limits(market.fares, forecast.mean, forecast.variance, market.capacity, control.method)
    return Policy(control, market, forecast, limits)


def sell(requests: Requests, policy: Policy) -> Simulation:
    sale = Sale(requests, policy.market)
    carry_on(sale, policy, policy.market.intervals)
    return sale.result


def carry_on(sale: Sale, policy: Policy, until: int) -> None:
    sale.under_limits(until, policy.limits, nested=policy.control.nested)
