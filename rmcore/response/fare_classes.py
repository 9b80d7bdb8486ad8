"""From a real leg's bookings by fare class to proposed limits.

Customers are taken to buy the cheapest open class, and
the share who accept a higher fare halves with each further step of `sell_up`, as in Belobaba's Q-forecasting.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from enum import StrEnum, auto
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import day_number
from rmcore.bookings.curves import LegCurves, by_leg, leg_curves
from rmcore.control.estimation import estimate_demand
from rmcore.forecast.model import RouteFit
from rmcore.forecast.network import NetworkForecast
from rmcore.response.prospects import Range
from rmcore.response.sell_up import ClassHistory, SellUp, estimate_sell_up
from rmcore.scoring.settings import Pricing
from rmcore.simulation.proposal import RemainingSale, propose_limits

LIMITS = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "fare_class": pl.String(), "fare": pl.Float64()}
    | dict.fromkeys(("on_the_books", "current_limit", "proposed_limit"), pl.Int64())
    | dict.fromkeys(("expected_gain", "gain_error"), pl.Float64())
    | {
        "incident": pl.Int64(),
        "sell_up_early": pl.Float64(),
        "sell_up_late": pl.Float64(),
        "sell_up_source": pl.String(),
    }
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
    is_high: bool
    """Only tighter limits are tried then, and otherwise only looser ones."""
    incident: int | None = None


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


@dataclass(frozen=True)
class Gain:
    alert: OpenAlert
    low: float
    middle: float
    high: float


class LimitsTrial(NamedTuple):
    is_high: bool
    gain: Range | None


@dataclass(frozen=True, eq=False)
class Proposals:
    limits: pl.DataFrame = field(default_factory=LIMITS.to_frame)
    """A row of `LIMITS` for each class of each departure with new limits."""
    declined: tuple[Declined, ...] = ()
    gains: tuple[Gain, ...] = ()
    sell_ups: tuple[SellUp, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = [cls(), *parts]
        return cls(
            limits=pl.concat(part.limits for part in listed),
            declined=tuple(each for part in listed for each in part.declined),
            gains=tuple(each for part in listed for each in part.gains),
            sell_ups=tuple(dict.fromkeys(each for part in listed for each in part.sell_ups)),
        )

    @property
    def tried(self) -> dict[tuple[str, date], LimitsTrial]:
        """The departures on which other limits were simulated."""
        gains: list[tuple[OpenAlert, Range | None]] = [(g.alert, Range(g.low, g.middle, g.high)) for g in self.gains]
        gains += [(each.alert, None) for each in self.declined if each.obstacle is Obstacle.NO_CLEAR_GAIN]
        return {(alert.leg, alert.departure): LimitsTrial(alert.is_high, gain) for alert, gain in gains}


@dataclass(frozen=True, eq=False)
class _Leg:
    """A leg's bookings in one set of classes."""

    departures: IntArray
    history: ClassHistory
    sell_up: SellUp


def propose_for_alerts(candidates: Candidates, forecast: NetworkForecast, pricing: Pricing, seed: int) -> Proposals:
    """Try new limits for each alert whose leg has fare classes."""
    fits = {leg.reported.leg: route.fit for route in forecast.routes for leg in route.fit.panel.legs}
    parts = []
    for rows in by_leg(candidates.classes):
        if alerts := [alert for alert in candidates.alerts if alert.leg == rows["leg"][0]]:
            parts.append(_for_leg(rows, fits[alerts[0].leg], alerts, pricing, seed))
    return Proposals.joined(parts)


def _for_leg(rows: pl.DataFrame, fit: RouteFit, alerts: Sequence[OpenAlert], pricing: Pricing, seed: int) -> Proposals:
    legs: dict[tuple[str, ...], _Leg] = {}
    parts = []
    for alert in alerts:
        own = _current_classes(rows, alert.departure, alert.days_before)
        if isinstance(own, Obstacle):
            parts.append(Proposals(declined=(Declined(alert, own),)))
            continue
        if (names := tuple(own["fare_class"])) not in legs:
            legs[names] = _by_class(rows, own, pricing)
        parts.append(_for_alert(legs[names], fit, own, alert, seed))
    return Proposals.joined(parts)


def _for_alert(leg: _Leg, fit: RouteFit, own: pl.DataFrame, alert: OpenAlert, seed: int) -> Proposals:
    outlook = _outlook(leg, fit, own, alert)
    if isinstance(outlook, Obstacle):
        return Proposals(declined=(Declined(alert, outlook),))
    proposal = propose_limits(outlook, np.random.default_rng([seed, day_number(alert.departure)]))
    if proposal is None:
        return Proposals(declined=(Declined(alert, Obstacle.NO_CLEAR_GAIN),), sell_ups=(leg.sell_up,))
    gain, error = round(proposal.gain), round(proposal.error)
    limits = pl.select(
        leg=pl.lit(alert.leg),
        departure=alert.departure,
        fare_class=own["fare_class"],
        fare=pl.Series(outlook.fares),
        on_the_books=pl.Series(outlook.sold),
        current_limit=pl.Series(outlook.limits),
        proposed_limit=pl.Series(proposal.limits),
        expected_gain=gain,
        gain_error=error,
        incident=alert.incident,
        sell_up_early=round(leg.sell_up.early, 2),
        sell_up_late=round(leg.sell_up.late, 2),
        sell_up_source=pl.lit("estimated" if leg.sell_up.intervals else "assumed"),
    )
    reach = Gain(alert, min(gain - error, round(proposal.least)), gain, gain + error)
    return Proposals(limits.cast(LIMITS), gains=(reach,), sell_ups=(leg.sell_up,))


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


def _outlook(leg: _Leg, fit: RouteFit, own: pl.DataFrame, alert: OpenAlert) -> RemainingSale | Obstacle:
    fares, days_before = own["price"].to_numpy(), alert.days_before
    history = replace(leg.history, fares=fares)
    days, sold, row = history.days, history.sold, int(np.searchsorted(leg.departures, day_number(alert.departure)))
    accept, is_open = history.accepting(leg.sell_up.early, leg.sell_up.late), history.is_open
    # Within an interval, what was on sale is taken as the mean of what was at its two ends.
    on_sale = ((accept * is_open[:, :-1]).max(axis=2) + (accept * is_open[:, 1:]).max(axis=2)) / 2
    pickup = np.diff(sold.sum(axis=2), axis=1)
    seen = ~np.isnan(pickup) & (leg.departures != leg.departures[row])[:, None]
    if len(days) < 2 or seen[:, -1].sum() < FEWEST_FINISHED:
        return Obstacle.TOO_FEW_FINISHED
    # The forecast is of sales under the usual limits. So the demand is that, over the share that is usually on sale.
    usually_on_sale = np.maximum(np.where(seen, on_sale, 0).sum(axis=0), 1) / np.maximum(seen.sum(axis=0), 1)
    usual = _expected_pickup(fit, alert, days) / usually_on_sale
    past = (days[1:] >= days_before) & ~np.isnan(pickup[row])
    # Recent weeks count most, because a surge or a strike may have begun late.
    weights = np.exp((days_before - days[1:][past]) / _MEMORY_DAYS)
    demand = estimate_demand(max(weights @ pickup[row, past], 0), weights @ (usual * on_sale[row])[past], 1.0, 4.0)
    to_come = (usual[:, None] * np.diff(accept, axis=1, prepend=0, append=1))[days[1:] < days_before]
    counts = (own[name].round().cast(pl.Int64).to_numpy() for name in ("bookings", "booking_limit"))
    return RemainingSale(
        fares,
        int(own["capacity"].to_numpy().max()),
        next(counts),
        next(counts),
        to_come,
        float(demand.shape),
        float(demand.rate),
        tighter=alert.is_high,
        # Half of the lead, or of the lag, may be timing.
        doubts=(float(demand.mean) ** -0.5,),
    )


def _expected_pickup(fit: RouteFit, alert: OpenAlert, days: IntArray) -> FloatArray:
    """Return the forecast's net pickup between some days, before any capacity."""
    panel = fit.panel
    (row,) = np.flatnonzero((panel.names == alert.leg) & (panel.departures == day_number(alert.departure)))
    leaving = fit.cancelled_share[row] * np.append(0, fit.expected[row, :-1])
    return np.asarray(np.diff(np.interp(-days, -panel.days, (fit.bookings[row] - leaving).cumsum())).clip(0))


def _by_class(rows: pl.DataFrame, current: pl.DataFrame, pricing: Pricing) -> _Leg:
    leg, names = rows["leg"][0], current["fare_class"].to_list()
    grid = rows.select("leg", "departure", "days_before").unique()

    def arranged(name: str, column: str) -> LegCurves:
        own = rows.filter(fare_class=name).select("departure", "days_before", bookings=column)
        return leg_curves(grid.join(own, ["departure", "days_before"], "left"))

    sold, limits = ([arranged(name, column) for name in names] for column in ("bookings", "booking_limit"))
    by_class = (np.dstack([each.filled for each in part]) for part in (sold, limits))
    history = ClassHistory(sold[0].days, current["price"].to_numpy(), *by_class)
    can_learn = pricing.learn_sell_up and len(history.days) > 2
    sell_up = estimate_sell_up(leg, history, pricing.sell_up) if can_learn else SellUp(leg, *pricing.sell_up)
    return _Leg(sold[0].departures, history, sell_up)
