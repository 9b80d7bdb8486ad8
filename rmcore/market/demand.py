"""The Poisson-Gamma market of the paper (section 5.1), and the ways in which outliers depart from it."""

import itertools
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from rmcore.base.arrays import FloatArray
from rmcore.base.options import Options

STEPS_PER_INTERVAL = 50

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]


class Market(Options):
    """One leg's demand and fares. The defaults are the paper's: business customers first, then tourists."""

    name: str | None = None
    capacity: int = Field(200, ge=1, le=5000)
    fares: tuple[Positive, ...] = Field((400, 300, 280, 240, 200, 185, 175), min_length=1, max_length=50)
    """Dearest class first."""
    demand: float = Field(240, gt=0, le=20_000)
    """The mean number of requests for a departure."""
    variance: float = Field(240, gt=0, le=1e9)
    """The variance of the Gamma law from which each departure's demand is drawn."""
    intervals: int = Field(30, ge=1, le=400)
    shares: tuple[Share, ...] = (0.5, 0.5)
    """Each customer type's share of the requests."""
    arrivals: tuple[tuple[Positive, Positive], ...] = ((5, 2), (2, 5))
    """For each type, a and b of the Beta law of its arrival time."""
    willingness: tuple[tuple[Share, ...], ...] = (
        (0.35, 0.1, 0.25, 0.15, 0.05, 0, 0),
        (0.05, 0.1, 0, 0.05, 0.1, 0.15, 0.5),
    )
    """For each type, the chance that a class is the dearest that it would buy. The rest buy nothing."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(dearer < cheaper for dearer, cheaper in itertools.pairwise(self.fares)):
            raise ValueError("fares must be ordered, dearest first.")
        if not len(self.shares) == len(self.arrivals) == len(self.willingness):
            raise ValueError("shares, arrivals and willingness must each have one entry for each customer type.")
        if abs(sum(self.shares) - 1) > 1e-6:
            raise ValueError(f"shares must add up to 1, not {sum(self.shares):g}.")
        if any(len(row) != len(self.fares) or sum(row) > 1 + 1e-9 for row in self.willingness):
            raise ValueError(f"each row of willingness must have {len(self.fares)} chances that add up to 1 at most.")
        return self


class Scenario(Options):
    """How outlier departures differ from their market. With nothing set, they are regular."""

    name: str | None = None
    frequency: float = Field(0.05, ge=0, le=1)
    """The share of a study's departures that are outliers."""
    volume: float = Field(1.0, gt=0, le=20)
    """The factor on demand. Over the whole horizon, the variance of demand stays as it is."""
    during: tuple[Share, Share] = (0, 1)
    """The part of the horizon in which the factor holds."""
    shares: tuple[Share, ...] | None = None
    arrivals: tuple[tuple[Positive, Positive], ...] | None = None
    willingness: tuple[tuple[Share, ...], ...] | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.during[0] >= self.during[1]:
            raise ValueError("during must be a start and a later end, as shares of the horizon.")
        return self

    def applied(self, market: Market) -> Market:
        """Return the outliers' market, apart from a change of volume in a part of the horizon."""
        changes = self.model_dump(include={"shares", "arrivals", "willingness"}, exclude_none=True)
        if self.during == (0, 1):
            changes["demand"] = market.demand * self.volume
        return Market.checked(market.model_dump() | changes, "the scenario, applied to its market")


REGULAR = Scenario()


def request_rates(market: Market, scenario: Scenario = REGULAR, steps: int = STEPS_PER_INTERVAL) -> FloatArray:
    """Return the expected requests for each unit of demand, by step of time and by the dearest class they would buy.

    A last column holds those who buy nothing.

    >>> request_rates(Market()).sum(axis=0).round(3).tolist()
    [0.2, 0.1, 0.125, 0.1, 0.075, 0.075, 0.25, 0.075]
    """
    market = scenario.applied(market)
    edges = np.linspace(0, 1, market.intervals * steps + 1)[:, None]
    a, b = np.transpose(market.arrivals)
    arrived = special.betainc(a, b, edges)
    if scenario.during != (0, 1):
        arrived += (scenario.volume - 1) * special.betainc(a, b, edges.clip(*scenario.during))
    willingness = np.array(market.willingness)
    choices = np.column_stack([willingness, (1 - willingness.sum(axis=1)).clip(0)])
    return np.asarray((np.diff(arrived, axis=0).clip(0) * market.shares) @ choices)
