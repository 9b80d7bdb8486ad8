"""A network of routes with regular demand, of any size, for measuring the scan for incidents.

Demand has a season and weekdays. The legs of a route share noise by departure date and by booking day, and all routes
share some of both. So sums over legs and dates scatter far more than independent counts would.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy import signal

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK, day_number

TONIGHT = date(2025, 6, 2)

_HORIZON = 90
_SEASON = 0.2
_SIZES = (15, 300)
_ROUTE_NOISE, _NETWORK_NOISE, _OWN_NOISE = 0.08, 0.04, 0.07
_PERSISTENCE = 0.6
_CANCELLED_A_DAY = 0.003
_LIFE_DAYS = (21, 70)


@dataclass(frozen=True)
class SimulatedNetwork:
    legs: int = 40
    legs_a_route: int = 5
    history: int = 450
    """Days of departures before `TONIGHT`."""
    checkpoints: tuple[int, ...] = tuple(range(_HORIZON, -1, -1))
    short_lived: bool = False
    """Every few weeks, each train gets a new time of day, and with it a new name."""
    seed: int = 0

    def table(self) -> pl.DataFrame:
        """Return the booking table as known on `TONIGHT`."""
        return pl.concat(self._legs())

    def _legs(self) -> Iterator[pl.DataFrame]:
        random = np.random.default_rng(self.seed)
        dates = day_number(TONIGHT) + np.arange(-self.history, _HORIZON + 1)
        shared = _shared_noise(random, len(dates), _NETWORK_NOISE)
        for route, first in enumerate(range(0, self.legs, self.legs_a_route), 1):
            season = 1 + _SEASON * np.sin(2 * np.pi * (dates / 365.25 + random.random()))
            by_date = season * random.uniform(0.75, 1.25, WEEK)[dates % WEEK]
            timing = np.exp(-np.arange(_HORIZON, -1, -1) / random.uniform(15, 40))
            rates = np.outer(by_date, timing / timing.sum()) * shared * _shared_noise(random, len(dates), _ROUTE_NOISE)
            for train in range(min(self.legs_a_route, self.legs - first)):
                size = np.exp(random.uniform(*np.log(_SIZES))) * random.lognormal(0, _OWN_NOISE, (len(dates), 1))
                yield self._rows(random, f"R{route:02} / {6 + 3 * train:02}", dates, _sold(random, size * rates))

    def _rows(self, random: np.random.Generator, name: str, dates: IntArray, curves: FloatArray) -> pl.DataFrame:
        days = np.array(self.checkpoints)
        changes = random.integers(*_LIFE_DAYS, len(dates)).cumsum() if self.short_lived else np.zeros(0, int)
        minutes = np.searchsorted(changes, np.arange(len(dates)), side="right")
        row, column = np.nonzero(dates[:, None] - days <= day_number(TONIGHT))
        return pl.DataFrame(
            {
                "leg": pl.Series([f"{name}{minute:02}" for minute in range(minutes.max() + 1)]).gather(minutes[row]),
                "departure": dates[row].astype("datetime64[D]"),
                "days_before": days[column],
                "bookings": curves[row, _HORIZON - days[column]],
            }
        )


def _shared_noise(random: np.random.Generator, dates: int, spread: float) -> FloatArray:
    """Return factors by date and day of the horizon: one AR(1) series over dates, and one over booking days."""
    shocks = random.normal(0, spread * np.sqrt(1 - _PERSISTENCE**2), (2, dates + _HORIZON))
    by_date, by_day = signal.lfilter([1], [1, -_PERSISTENCE], shocks)
    return np.asarray(np.exp(by_date[:dates, None] + by_day[np.arange(dates)[:, None] + np.arange(_HORIZON + 1)]))


def _sold(random: np.random.Generator, rates: FloatArray) -> FloatArray:
    curves = random.poisson(rates)
    for day in range(1, curves.shape[1]):
        curves[:, day] += random.binomial(curves[:, day - 1], 1 - _CANCELLED_A_DAY)
    return curves.astype(float)
