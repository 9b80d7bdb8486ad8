"""A small railway like the paper's, with fare classes, booking limits and planted events, for the demo."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.control.limits import booking_limits
from rmcore.market.demand import REGULAR, Market, Scenario, request_rates
from rmcore.market.forecast import exact_forecast
from rmcore.market.requests import Requests, draw_at_rates
from rmcore.simulation.selling import Sale

CHECKPOINTS = np.array([91, 77, 63, 56, 49, 42, 35, 28, 21, 14, 10, 7, 5, 4, 3, 2, 1, 0])
TODAY = date(2025, 6, 2)

_HISTORY_DAYS = 500
_TRAINS = {
    "IC 204 Coast": (280, 330),
    "IC 517 Capital": (350, 420),
    "RE 33 Valley": (190, 240),
    "IC 880 Lakes": (240, 300),
}
"""Each train's mean demand and its seats."""
_FARES = {"Flex": 89.0, "Standard": 64.0, "Saver": 45.0, "Super Saver": 32.0}
_WEEKDAYS = np.array([1.0, 0.85, 0.88, 1.0, 1.25, 0.8, 1.15])
_TIMETABLE_CHANGE = (date(2024, 12, 15), date(2025, 2, 15))
_SHORTENED_HORIZON = 49
_SALES_OPEN = 105
_GAMMA_SHAPE = 240
_CUSTOMERS = {
    "shares": (0.4, 0.6),
    "arrivals": ((6, 1), (1.3, 2)),
    "willingness": ((0.2, 0.2, 0.25, 0.35), (0.02, 0.08, 0.25, 0.65)),
}


@dataclass(frozen=True)
class Event:
    """Demand for one departure is `factor` times the usual, from `from_day` days before it."""

    name: str
    train: str
    departure: date
    factor: float
    from_day: int = _SALES_OPEN


@dataclass(frozen=True)
class PlantedIncident:
    """What happens to a train's departures between two dates, each given in days after `TODAY`."""

    name: str
    train: str
    dates: tuple[int, int]
    is_high: bool

    @property
    def first(self) -> date:
        return TODAY + timedelta(self.dates[0])

    @property
    def last(self) -> date:
        return TODAY + timedelta(self.dates[1])


EVENTS = (
    Event("music festival", "IC 204 Coast", TODAY + timedelta(18), 1.7),
    Event("music festival", "IC 204 Coast", TODAY + timedelta(19), 1.7),
    Event("cup final, announced late", "IC 517 Capital", TODAY + timedelta(5), 2.5, from_day=14),
    Event("strike warning", "IC 517 Capital", TODAY + timedelta(10), 0.2, from_day=42),
    Event("engineering works", "RE 33 Valley", TODAY + timedelta(28), 0.4),
    Event("trade fair", "RE 33 Valley", TODAY + timedelta(36), 1.9),
)
_FLOOD = PlantedIncident("flood warning, with cancellations", "IC 204 Coast", (1, 4), is_high=False)
_RIVAL = PlantedIncident("a rival's sale, which halves bookings", "IC 880 Lakes", (0, 91), is_high=False)
_NOT_LOADED = PlantedIncident("two departures were never put on sale", "RE 33 Valley", (13, 14), is_high=False)
INCIDENTS = (
    PlantedIncident("music festival", "IC 204 Coast", (18, 19), is_high=True),
    PlantedIncident("cup final, announced late", "IC 517 Capital", (5, 5), is_high=True),
    PlantedIncident("strike warning", "IC 517 Capital", (10, 10), is_high=False),
    PlantedIncident("engineering works", "RE 33 Valley", (28, 28), is_high=False),
    PlantedIncident("trade fair", "RE 33 Valley", (36, 36), is_high=True),
    _FLOOD,
    _RIVAL,
    _NOT_LOADED,
)
_FLOOD_DAYS, _CANCELLED_A_DAY = 3, 0.08
_RIVAL_DAYS = 14


def railway_export(seed: int = 0) -> pl.DataFrame:
    """Return the snapshots known on `TODAY`, under the headers that a reservation system might use."""
    random = np.random.default_rng(seed)
    table = pl.concat(_train(train, random) for train in _TRAINS)
    ahead = (pl.col("Departure date") - TODAY).dt.total_days()
    is_missing = (pl.col("Train") == _NOT_LOADED.train) & ahead.is_between(*_NOT_LOADED.dates)
    return table.filter(ahead <= pl.col("Days before"), ~is_missing)


def _train(train: str, random: np.random.Generator) -> pl.DataFrame:
    """Limits follow the weekday and the season, and know nothing of the events."""
    dates = [TODAY + timedelta(day) for day in range(-_HISTORY_DAYS, int(CHECKPOINTS[0]) + 1)]
    (demand, seats), fares = _TRAINS[train], np.array(list(_FARES.values()))
    market = Market.checked(
        {"demand": demand, "capacity": seats, "fares": tuple(fares), "intervals": _SALES_OPEN, **_CUSTOMERS}
    )
    season = 1 + 0.1 * np.sin([2 * np.pi * (day.timetuple().tm_yday - 110) / 365 for day in dates])
    levels = season * _WEEKDAYS[[day.weekday() for day in dates]]
    forecast, usual = exact_forecast(market), request_rates(market, REGULAR)
    limits = np.array(
        [booking_limits(fares, level * forecast.mean, level * forecast.variance, seats, "emsrb") for level in levels]
    )
    rates = {
        event.departure: request_rates(
            market, Scenario(volume=event.factor, during=(max(1 - event.from_day / _SALES_OPEN, 1e-9), 1))
        )
        for event in EVENTS
        if event.train == train
    }
    demands = random.gamma(_GAMMA_SHAPE, demand * levels / _GAMMA_SHAPE)
    requests = [draw_at_rates(demands[at : at + 1], rates.get(day, usual), random) for at, day in enumerate(dates)]
    sale = Sale(Requests.joined(requests), fares, seats, usual)
    sale.under_limits(_SALES_OPEN, limits)
    # Around the timetable change, the same sale is squeezed into fewer days.
    horizons = np.array(
        [_SHORTENED_HORIZON if _TIMETABLE_CHANGE[0] <= day <= _TIMETABLE_CHANGE[1] else _SALES_OPEN for day in dates]
    )
    seen = (_SALES_OPEN * (1 - CHECKPOINTS / horizons[:, None])).round().astype(int).clip(0)
    counts = np.pad(sale.result.by_class, ((0, 0), (1, 0), (0, 0)))[np.arange(len(dates))[:, None], seen]
    counts = _with_incidents(train, counts, np.arange(len(dates)) - _HISTORY_DAYS)
    departure, checkpoint, fare_class = np.indices(counts.shape).reshape(3, -1)
    return pl.DataFrame(
        {
            "Train": train,
            "Departure date": np.array(dates, "datetime64[D]")[departure],
            "Days before": CHECKPOINTS[checkpoint],
            "Fare class": np.array(list(_FARES))[fare_class],
            "Fare": fares[fare_class],
            "On the books": counts.ravel(),
            "Booking limit": limits[departure, fare_class],
            "Capacity": seats,
        }
    )


def _with_incidents(train: str, counts: FloatArray, ahead: IntArray) -> FloatArray:
    """Take counts by departure, checkpoint and class. `ahead` has each departure's days after `TODAY`."""
    day = (ahead[:, None] - CHECKPOINTS)[:, :, None]
    if train == _FLOOD.train:
        is_hit = ((ahead >= _FLOOD.dates[0]) & (ahead <= _FLOOD.dates[1]))[:, None, None]
        staying = (1 - _CANCELLED_A_DAY) ** ((day + _FLOOD_DAYS).clip(0) * is_hit)
        return np.asarray((counts * staying).round().astype(counts.dtype))
    if train == _RIVAL.train:
        interval = -np.diff(CHECKPOINTS, prepend=_SALES_OPEN)[:, None]
        lost = np.diff(counts, axis=1, prepend=0) * ((day + _RIVAL_DAYS) / interval).clip(0, 1) / 2
        return np.asarray((counts - lost.cumsum(axis=1)).round().astype(counts.dtype))
    return counts
