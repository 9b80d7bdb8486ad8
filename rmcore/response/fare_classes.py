"""From a real leg's bookings by fare class to proposed limits.

Booking data does not show what customers would have paid. It is assumed that they buy the cheapest open class, and
that the share who accept a higher fare halves with each further step of `sell_up`, as in Belobaba's Q-forecasting.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import StrEnum, auto
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.days import day_number
from rmcore.bookings.curves import LegCurves, by_leg, leg_curves
from rmcore.control.estimation import estimate_demand
from rmcore.simulation.proposal import Outlook, Proposal, propose_limits

LIMITS = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "fare_class": pl.String(), "fare": pl.Float64()}
    | dict.fromkeys(("on_the_books", "current_limit", "proposed_limit"), pl.Int64())
    | dict.fromkeys(("expected_gain", "gain_error"), pl.Float64())
)
HISTORY = timedelta(182)
FEWEST_FINISHED = 10

_MEMORY_DAYS = 14


class Obstacle(StrEnum):
    """Why a departure gets no new limits."""

    NO_PRICE = auto()
    NO_CAPACITY = auto()
    NO_BOOKING_LIMIT = auto()
    INCOMPLETE = auto()
    NOT_NESTED = auto()
    TOO_FEW_FINISHED = auto()
    NO_CLEAR_GAIN = auto()


_NEEDED = {"price": Obstacle.NO_PRICE, "capacity": Obstacle.NO_CAPACITY, "booking_limit": Obstacle.NO_BOOKING_LIMIT}


@dataclass(frozen=True)
class OpenAlert:
    leg: str
    departure: date
    days_before: int


@dataclass(frozen=True, eq=False)
class Candidates:
    """Alerts whose limits could still change, with the recent bookings of their legs."""

    alerts: Sequence[OpenAlert]
    classes: pl.DataFrame
    """The booking table by fare class."""


@dataclass(frozen=True)
class Declined:
    alert: OpenAlert
    obstacle: Obstacle


@dataclass(frozen=True, eq=False)
class Proposals:
    limits: pl.DataFrame = field(default_factory=LIMITS.to_frame)
    """A row of `LIMITS` for each class of each departure with new limits."""
    declined: tuple[Declined, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = [cls(), *parts]
        return cls(pl.concat(part.limits for part in listed), tuple(each for part in listed for each in part.declined))


def propose_for_alerts(candidates: Candidates, sell_up: tuple[float, float], seed: int) -> Proposals:
    """Try new limits for each alert whose leg has fare classes."""
    return Proposals.joined(
        _for_alert(rows, alert, sell_up, seed)
        for rows in by_leg(candidates.classes)
        for alert in candidates.alerts
        if alert.leg == rows["leg"][0]
    )


def _for_alert(rows: pl.DataFrame, alert: OpenAlert, sell_up: tuple[float, float], seed: int) -> Proposals:
    own = _current_classes(rows, alert.departure, alert.days_before)
    if isinstance(own, Obstacle):
        return Proposals(declined=(Declined(alert, own),))
    outlook = _outlook(rows, own, alert.departure, alert.days_before, sell_up)
    if isinstance(outlook, Obstacle):
        return Proposals(declined=(Declined(alert, outlook),))
    proposal = propose_limits(outlook, np.random.default_rng([seed, day_number(alert.departure)]))
    if proposal is None:
        return Proposals(declined=(Declined(alert, Obstacle.NO_CLEAR_GAIN),))
    return Proposals(_as_table(alert, own["fare_class"], outlook, proposal))


def _as_table(alert: OpenAlert, names: pl.Series, outlook: Outlook, proposal: Proposal) -> pl.DataFrame:
    return pl.select(
        leg=pl.lit(alert.leg),
        departure=alert.departure,
        fare_class=names,
        fare=pl.Series(outlook.fares),
        on_the_books=pl.Series(outlook.sold),
        current_limit=pl.Series(outlook.limits),
        proposed_limit=pl.Series(proposal.limits),
        expected_gain=round(proposal.gain),
        gain_error=round(proposal.error),
    ).cast(LIMITS)


def _current_classes(rows: pl.DataFrame, departure: date, days_before: int) -> pl.DataFrame | Obstacle:
    """Return the departure's classes as they stand, dearest first, or else what is missing."""
    for role, obstacle in _NEEDED.items():
        if role not in rows.columns or rows[role].is_null().all():
            return obstacle
    # A class that has sold nothing may have no price of its own yet.
    fares = rows.with_columns(pl.col("price").fill_null(pl.col("price").median().over("fare_class")))
    own = fares.filter(departure=departure, days_before=days_before).sort("price", "fare_class", descending=True)
    is_given = own.select(pl.col("price", "capacity").gt(0), pl.col("booking_limit").ge(0)).fill_null(False)
    if len(own) < 2 or not is_given.to_numpy().all():
        return Obstacle.INCOMPLETE
    return Obstacle.NOT_NESTED if (own["booking_limit"].diff() > 0).any() else own


def _outlook(
    rows: pl.DataFrame, own: pl.DataFrame, departure: date, days_before: int, sell_up: tuple[float, float]
) -> Outlook | Obstacle:
    fares = own["price"].to_numpy()
    sold, limits, frame = _by_class(rows, own["fare_class"].to_list())
    days, row = frame.days, int(np.searchsorted(frame.departures, day_number(departure)))
    halving = np.interp(days[1:], [0, days[0]], sell_up[::-1]) - 1
    accept = 0.5 ** ((fares / fares[-1] - 1) / halving[:, None])
    is_open = np.minimum.accumulate(sold[:, :, ::-1].cumsum(axis=2)[:, :, ::-1] < limits, axis=2)
    # Within an interval, what was on sale is taken as the mean of what was at its two ends.
    on_sale = ((accept * is_open[:, :-1]).max(axis=2) + (accept * is_open[:, 1:]).max(axis=2)) / 2
    pickup = np.diff(sold.sum(axis=2), axis=1)
    seen = ~np.isnan(pickup) & (frame.departures != frame.departures[row])[:, None]
    if len(days) < 2 or seen[:, -1].sum() < FEWEST_FINISHED:
        return Obstacle.TOO_FEW_FINISHED
    usual = np.where(seen, pickup, 0).sum(axis=0).clip(0) / np.maximum(np.where(seen, on_sale, 0).sum(axis=0), 1)
    past = (days[1:] >= days_before) & ~np.isnan(pickup[row])
    # Recent weeks count most, because a surge or a strike may have begun late.
    weights = np.exp((days_before - days[1:][past]) / _MEMORY_DAYS)
    demand = estimate_demand(max(weights @ pickup[row, past], 0), weights @ (usual * on_sale[row])[past], 1.0, 4.0)
    to_come = (usual[:, None] * np.diff(accept, axis=1, prepend=0, append=1))[days[1:] < days_before]
    counts = (own[name].round().cast(pl.Int64).to_numpy() for name in ("bookings", "booking_limit"))
    return Outlook(
        fares,
        int(own["capacity"].to_numpy().max()),
        next(counts),
        next(counts),
        to_come,
        float(demand.shape),
        float(demand.rate),
    )


def _by_class(rows: pl.DataFrame, names: list[str]) -> tuple[FloatArray, FloatArray, LegCurves]:
    """Return bookings and limits by departure, day and class."""
    grid = rows.select("leg", "departure", "days_before").unique()

    def arranged(name: str, column: str) -> LegCurves:
        own = rows.filter(fare_class=name).select("departure", "days_before", bookings=column)
        return leg_curves(grid.join(own, ["departure", "days_before"], "left"))

    sold, limits = ([arranged(name, column) for name in names] for column in ("bookings", "booking_limit"))
    return np.dstack([each.filled for each in sold]), np.dstack([each.filled for each in limits]), sold[0]
