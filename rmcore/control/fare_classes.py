"""From a real leg's bookings by fare class to proposed limits.

Booking data does not show what customers would have paid. It is assumed that they buy the cheapest open class, and
that the share who accept a higher fare halves with each further step of `sell_up`, as in Belobaba's Q-forecasting.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from rmcore.arrays import FloatArray
from rmcore.bookings.curves import LegCurves, by_leg, leg_curves
from rmcore.bookings.files.dates import day_number
from rmcore.control.estimation import estimate_demand
from rmcore.control.proposal import Outlook, propose_limits

PROPOSALS = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "fare_class": pl.String(), "fare": pl.Float64()}
    | dict.fromkeys(("on_the_books", "current_limit", "proposed_limit"), pl.Int64())
    | dict.fromkeys(("expected_gain", "gain_error"), pl.Float64())
    | {"verdict": pl.String()}
)
HISTORY = timedelta(182)

_FEWEST_FINISHED = 10
_MEMORY_DAYS = 14


def propose_for_alerts(
    classes: pl.DataFrame, alerts: pl.DataFrame, sell_up: tuple[float, float], seed: int
) -> pl.DataFrame:
    """Return a row for each class of an alert with new limits. Other alerts get one row, whose `verdict` says why."""
    rows = [row for leg in by_leg(classes) for row in _for_leg(leg, alerts.filter(leg=leg["leg"][0]), sell_up, seed)]
    return pl.DataFrame(rows, PROPOSALS)


def deferring_to(proposals: pl.DataFrame, departures: pl.DataFrame) -> pl.DataFrame:
    """Where limits are proposed, they replace the advice on classes that came from totals alone, which may differ."""
    proposed = proposals.drop_nulls("proposed_limit").select("leg", "departure", proposed=True).unique()
    forecast = pl.col("suggestion").str.extract(r"^(\w+ the forecast by about [\d,]*\d)") + ". "
    advice = pl.when("proposed").then(forecast.fill_null("") + "Load the proposed limits.").otherwise("suggestion")
    joined = departures.join(proposed, ["leg", "departure"], "left", maintain_order="left")
    return joined.with_columns(suggestion=advice).drop("proposed")


def _for_leg(
    rows: pl.DataFrame, alerts: pl.DataFrame, sell_up: tuple[float, float], seed: int
) -> Iterator[dict[str, object]]:
    for leg, departure, days_before in alerts.select("leg", "departure", "days_before").rows():
        key = {"leg": leg, "departure": departure}
        own = _current_classes(rows, departure, days_before)
        outlook = own if isinstance(own, str) else _outlook(rows, own, departure, days_before, sell_up)
        if isinstance(own, str) or isinstance(outlook, str):
            yield key | {"verdict": f"No limits are proposed: {outlook}."}
        elif proposal := propose_limits(outlook, np.random.default_rng([seed, day_number(departure)])):
            gain = {"expected_gain": round(proposal.gain), "gain_error": round(proposal.error)}
            for name, *numbers in zip(
                own["fare_class"], outlook.fares, outlook.sold, outlook.limits, proposal.limits, strict=True
            ):
                yield (
                    key
                    | gain
                    | dict(zip(list(PROPOSALS)[2:7], [name, *(number.item() for number in numbers)], strict=True))
                )
        else:
            yield key | {"verdict": "Keep the current limits: no others show a clear gain."}


def _current_classes(rows: pl.DataFrame, departure: date, days_before: int) -> pl.DataFrame | str:
    """Return the departure's classes as they stand, dearest first, or else what is missing."""
    for role in ("price", "capacity", "booking_limit"):
        if role not in rows.columns or rows[role].is_null().all():
            return f"the data has no {role}"
    # A class that has sold nothing may have no price of its own yet.
    fares = rows.with_columns(pl.col("price").fill_null(pl.col("price").median().over("fare_class")))
    own = fares.filter(departure=departure, days_before=days_before).sort("price", "fare_class", descending=True)
    if len(own) < 2 or not (
        own.select(pl.col("price", "capacity").gt(0), pl.col("booking_limit").ge(0)).fill_null(False).to_numpy().all()
    ):
        return "a fare, a limit or the capacity of this departure is missing"
    if (own["booking_limit"].diff() > 0).any():
        return "its limits rise toward the cheaper classes, so they are not nested"
    return own


def _outlook(
    rows: pl.DataFrame, own: pl.DataFrame, departure: date, days_before: int, sell_up: tuple[float, float]
) -> Outlook | str:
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
    if len(days) < 2 or seen[:, -1].sum() < _FEWEST_FINISHED:
        return f"fewer than {_FEWEST_FINISHED} finished departures have these classes"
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
