"""How a service has sold lately against its pattern, smoothed forward along the booking days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.forecast.panel import Panel

_KEPT_AT_A_SHOCK = 0.05
"""The counts before a shock are on another scale, so they keep only this share of their weight."""
_BAND_PRIOR_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Level:
    """`sums[service, day, band]` holds Σ weight * count and Σ weight * mean, over the cells known by that day.

    The weights fade as exp(-age / memory). The last band is the sum of all, and the last service the whole route.
    """

    sums: FloatArray
    fading: FloatArray
    """By service and day: the logarithm of what is left of a weight from the first day."""
    first_day: int
    prior: float

    @classmethod
    def of(
        cls,
        panel: Panel,
        counts: FloatArray,
        mean: FloatArray,
        known_on: IntArray,
        is_used: BoolArray,
        memory: float,
        prior: float,
    ) -> Self:
        first_day = int(panel.departures.min() - panel.days[0]) - 1
        decay = np.full((len(panel.services), int(panel.departures.max()) - first_day + 1), -1 / memory)
        for number, shock in panel.shocks:
            decay[number, shock.day - first_day] = np.log(_KEPT_AT_A_SHOCK)
        sums = _fading_sums(counts, mean, known_on - first_day, is_used, panel.service, panel.band, np.exp(decay))
        return cls(sums, decay.cumsum(axis=1), first_day, prior)

    def on(self, service: IntArray, days: IntArray) -> FloatArray:
        """Return the level in each band, as it was known on some days."""
        return _levels_on(self.sums, service, (days - self.first_day).clip(0, self.sums.shape[1] - 1), self.prior)

    def of_cells(
        self, panel: Panel, counts: FloatArray, mean: FloatArray, known_on: IntArray, is_used: BoolArray, then: IntArray
    ) -> FloatArray:
        """Return each cell's level as it was known `then`, without the counts of its own departure."""
        days = known_on - self.first_day, (then - self.first_day).clip(0, self.sums.shape[1] - 1)
        return _without_own(self.sums, self.fading, counts, mean, *days, is_used, panel.service, panel.band, self.prior)


@kernel
def _fading_sums(
    counts: FloatArray,
    mean: FloatArray,
    known_on: IntArray,
    is_used: BoolArray,
    service: IntArray,
    band: IntArray,
    kept: FloatArray,
) -> FloatArray:
    services, days = kept.shape
    bands = band[0] + 1
    sums = np.zeros((services + 1, days, bands + 1, 2))
    for row in range(len(counts)):
        for column in range(len(band)):
            if is_used[row, column]:
                for part in (band[column], bands):
                    sums[service[row], known_on[row, column], part, 0] += counts[row, column]
                    sums[service[row], known_on[row, column], part, 1] += mean[row, column]
    for own in range(services):
        for day in range(1, days):
            for part in range(bands + 1):
                for side in range(2):
                    sums[own, day, part, side] += kept[own, day] * sums[own, day - 1, part, side]
                    sums[services, day, part, side] += sums[own, day, part, side]
    return sums


@kernel
def _level(
    sums: FloatArray, own: int, day: int, band: int, less: tuple[float, float, float, float], prior: float
) -> float:
    """Draw the route's level toward 1, the service's toward that, and each band's toward what those two give.

    `less` is taken off the sums: the counts and the mean in all bands, and in this one.
    """
    route, whole = len(sums) - 1, sums.shape[2] - 1
    route_due, own_due = sums[route, day, whole, 1] - less[1], sums[own, day, whole, 1] - less[1]
    of_route = (sums[route, day, whole, 0] - less[0] + prior) / (route_due + prior)
    of_service = (sums[own, day, whole, 0] - less[0] + prior * of_route) / (own_due + prior)
    firm = prior + _BAND_PRIOR_SHARE * route_due
    route_band = (sums[route, day, band, 0] - less[2] + firm * of_route) / (sums[route, day, band, 1] - less[3] + firm)
    guess, firm = of_service * route_band / of_route, prior + _BAND_PRIOR_SHARE * own_due
    return float((sums[own, day, band, 0] - less[2] + firm * guess) / (sums[own, day, band, 1] - less[3] + firm))


@kernel
def _levels_on(sums: FloatArray, service: IntArray, days: IntArray, prior: float) -> FloatArray:
    levels = np.empty((len(days), sums.shape[2] - 1))
    for at in range(len(days)):
        for band in range(levels.shape[1]):
            levels[at, band] = _level(sums, service[at], days[at], band, (0.0, 0.0, 0.0, 0.0), prior)
    return levels


@kernel
def _without_own(
    sums: FloatArray,
    fading: FloatArray,
    counts: FloatArray,
    mean: FloatArray,
    known_on: IntArray,
    then: IntArray,
    is_used: BoolArray,
    service: IntArray,
    band: IntArray,
    prior: float,
) -> FloatArray:
    levels, own = np.empty(counts.shape), np.zeros((sums.shape[2], 2))
    for row in range(len(counts)):
        own[:] = 0
        # `own` holds the departure's part of the sums, with the weights that they had on the day `origin`.
        faded, taken, origin = fading[service[row]], 0, then[row, len(band) - 1]
        for column in range(len(band)):
            day, part = then[row, column], band[column]
            while taken < len(band) and known_on[row, taken] <= day:
                if is_used[row, taken]:
                    weight = np.exp(faded[origin] - faded[known_on[row, taken]])
                    for each in (band[taken], len(own) - 1):
                        own[each, 0] += weight * counts[row, taken]
                        own[each, 1] += weight * mean[row, taken]
                taken += 1
            weight = np.exp(faded[day] - faded[origin]) if taken else 0.0
            less = weight * own[-1, 0], weight * own[-1, 1], weight * own[part, 0], weight * own[part, 1]
            levels[row, column] = _level(sums, service[row], day, part, less, prior)
    return levels
