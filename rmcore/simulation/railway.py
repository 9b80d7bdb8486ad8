"""A small railway like the paper's, with planted events, for the demo."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import special

from rmcore.arrays import FloatArray

CHECKPOINTS = np.array([91, 77, 63, 56, 49, 42, 35, 28, 21, 14, 10, 7, 5, 4, 3, 2, 1, 0])
TODAY = date(2025, 6, 2)

_HISTORY_DAYS = 500
_TRAINS = {"IC 204 Coast": 190.0, "IC 517 Capital": 240.0, "RE 33 Valley": 130.0}
_WEEKDAYS = np.array([1.0, 0.85, 0.88, 1.0, 1.25, 0.8, 1.15])
_TIMETABLE_CHANGE = (date(2024, 12, 15), date(2025, 2, 15))
_SHORTENED_HORIZON = 49
_SALES_OPEN = 105
_GAMMA_SHAPE = 240


@dataclass(frozen=True)
class Event:
    """Demand for one departure is `factor` times the usual, from `from_day` days before it."""

    name: str
    train: str
    departure: date
    factor: float
    from_day: int = _SALES_OPEN


EVENTS = (
    Event("music festival", "IC 204 Coast", TODAY + timedelta(18), 1.7),
    Event("music festival", "IC 204 Coast", TODAY + timedelta(19), 1.7),
    Event("cup final, announced late", "IC 517 Capital", TODAY + timedelta(5), 2.5, from_day=14),
    Event("strike warning", "IC 517 Capital", TODAY + timedelta(10), 0.2, from_day=42),
    Event("engineering works", "RE 33 Valley", TODAY + timedelta(28), 0.4),
    Event("trade fair", "RE 33 Valley", TODAY + timedelta(36), 1.9),
)


def railway_export(seed: int = 0) -> pl.DataFrame:
    """Return the snapshots known on `TODAY`, under the headers that a reservation system might use."""
    random = np.random.default_rng(seed)
    dates = [TODAY + timedelta(day) for day in range(-_HISTORY_DAYS, int(CHECKPOINTS[0]) + 1)]
    trains = [
        pl.DataFrame(
            {
                "Train": train,
                "Departure date": np.repeat(np.array(dates, "datetime64[D]"), len(CHECKPOINTS)),
                "Days before": np.tile(CHECKPOINTS, len(dates)),
                "On the books": random.poisson(_rates(train, dates, random)).cumsum(axis=1).ravel(),
            }
        )
        for train in _TRAINS
    ]
    return pl.concat(trains).filter(pl.col("Departure date") - pl.duration(days="Days before") <= TODAY)


def _rates(train: str, dates: list[date], random: np.random.Generator) -> FloatArray:
    """Return the expected requests of each departure up to each checkpoint from the one before."""
    season = 1 + 0.1 * np.sin([2 * np.pi * (day.timetuple().tm_yday - 110) / 365 for day in dates])
    demand = _TRAINS[train] * season * _WEEKDAYS[[day.weekday() for day in dates]]
    demand *= random.gamma(_GAMMA_SHAPE, 1 / _GAMMA_SHAPE, len(dates))
    shortened = np.array([_TIMETABLE_CHANGE[0] <= day <= _TIMETABLE_CHANGE[1] for day in dates])
    elapsed = np.clip(1 - CHECKPOINTS / np.where(shortened, _SHORTENED_HORIZON, _SALES_OPEN)[:, None], 0, 1)
    arrived = (special.betainc(1.3, 2, elapsed) + special.betainc(6, 1, elapsed)) / 2
    rates: FloatArray = demand[:, None] * np.diff(arrived, prepend=0)
    for event in EVENTS:
        if event.train == train:
            rates[dates.index(event.departure), event.from_day > CHECKPOINTS] *= event.factor
    return rates
