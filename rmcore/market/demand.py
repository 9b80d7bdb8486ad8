"""The Poisson-Gamma market of the paper (section 5.1), and the ways in which outliers depart from it.

Beyond the paper, demand may follow the calendar, each type of customer may scatter by itself, and bookings may be
cancelled.
"""

import itertools
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.errors import InputError
from rmcore.base.options import Options

STEPS_PER_INTERVAL = 50
FIRST_DAY = date(2024, 1, 1)
"""A market has a departure a day, from this Monday on."""
YEAR = 365.25
LARGEST = 100_000
"""The most capacity, and the most demand."""

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]


class Market(Options):
    """One leg's demand and fares. The defaults are the paper's: business customers first, then tourists."""

    name: str | None = None
    capacity: int = Field(200, ge=1, le=LARGEST)
    fares: tuple[Positive, ...] = Field((400, 300, 280, 240, 200, 185, 175), min_length=1, max_length=50)
    """Dearest class first."""
    demand: float = Field(240, gt=0, le=LARGEST)
    """The mean number of requests for a departure."""
    variance: float = Field(240, gt=0, le=1e11)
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
    scatter: tuple[Annotated[float, Field(ge=0, le=10)], ...] | None = None
    """For each type, the coefficient of variation of a Gamma factor on its own demand, drawn for each departure."""
    season: float = Field(0.0, ge=0, lt=1)
    """The share by which demand is above its mean at the yearly peak, and below it half a year later."""
    peak: float = Field(200, ge=0, le=366)
    """The day of the year with the most demand."""
    trend: float = Field(0.0, gt=-1, le=10)
    """The growth of demand in a year, as a share, from the first departure on."""
    weekdays: Annotated[tuple[Positive, ...], Field(min_length=7, max_length=7)] | None = None
    """The factor on demand of each day of the week, from Monday."""
    cancellations: float = Field(0.0, ge=0, lt=1)
    """The chance that a booking made as sales open is cancelled. It is less for later ones, at a constant hazard."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(dearer < cheaper for dearer, cheaper in itertools.pairwise(self.fares)):
            raise ValueError("fares must be ordered, dearest first.")
        if not len(self.shares) == len(self.arrivals) == len(self.willingness):
            raise ValueError("shares, arrivals and willingness must each have one entry for each customer type.")
        if self.scatter is not None and len(self.scatter) != len(self.shares):
            raise ValueError("scatter must have one entry for each customer type.")
        if abs(sum(self.shares) - 1) > 1e-6:
            raise ValueError(f"shares must add up to 1, not {sum(self.shares):g}.")
        if any(len(row) != len(self.fares) or sum(row) > 1 + 1e-9 for row in self.willingness):
            raise ValueError(f"each row of willingness must have {len(self.fares)} chances that add up to 1 at most.")
        return self

    @property
    def has_calendar(self) -> bool:
        return bool(self.season or self.trend or self.weekdays)

    def levels(self, days: IntArray) -> FloatArray:
        """Return the factor on demand of departures that leave so many days after `FIRST_DAY`.

        level = (1 + season * cos(2π (day - peak) / year)) * (1 + trend) ** (day / year) * weekday's factor

        >>> Market(season=0.2, peak=0, weekdays=(2, 1, 1, 1, 1, 1, 1)).levels(np.array([0, 183])).round(2).tolist()
        [2.4, 0.8]
        """
        season = 1 + self.season * np.cos(2 * np.pi * (days - self.peak) / YEAR)
        weekday = np.array(self.weekdays or [1.0] * 7)[days % 7]
        with np.errstate(over="ignore"):
            levels = np.asarray(season * weekday * (1 + self.trend) ** (days / YEAR))
        if self.demand * levels.max(initial=0) > 10 * LARGEST:
            raise InputError("Over so many departures, the market's demand grows too large. Lower its trend.")
        return levels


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
    arriving, choices = _arrivals_and_choices(market, scenario, steps)
    return np.asarray(arriving @ choices)


def rates_by_type(market: Market, scenario: Scenario) -> FloatArray:
    """Return the `request_rates` of each type of customer."""
    return np.asarray(np.einsum("sk,kc->ksc", *_arrivals_and_choices(market, scenario, STEPS_PER_INTERVAL)))


def _arrivals_and_choices(market: Market, scenario: Scenario, steps: int) -> tuple[FloatArray, FloatArray]:
    """Return the share of the requests by step and type, and each type's chances by class."""
    market = scenario.applied(market)
    edges = np.linspace(0, 1, market.intervals * steps + 1)[:, None]
    a, b = np.transpose(market.arrivals)
    arrived = special.betainc(a, b, edges)
    if scenario.during != (0, 1):
        arrived += (scenario.volume - 1) * special.betainc(a, b, edges.clip(*scenario.during))
    willingness = np.array(market.willingness)
    choices = np.column_stack([willingness, (1 - willingness.sum(axis=1)).clip(0)])
    return np.diff(arrived, axis=0).clip(0) * market.shares, choices
