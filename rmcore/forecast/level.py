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

    The weights fade as exp(-age / memory). The last band is the sum of all, and the last service the whole route,
    which may be its only one.
    """

    sums: FloatArray
    kept: FloatArray
    """By service and day: the share of a weight that is left from the day before."""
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
        first_day = panel.dates.start - int(panel.days[0]) - 1
        kept = np.full((len(panel.services), panel.dates.stop - first_day), np.exp(-1 / memory))
        for number, shock in panel.shocks:
            kept[number, shock.day - first_day] = _KEPT_AT_A_SHOCK
        sums = _fading_sums(counts, mean, known_on, is_used, panel.service, panel.band, kept, first_day)
        return cls(sums, kept, first_day, prior)

    def on(self, service: IntArray, days: IntArray) -> FloatArray:
        """Return the level in each band, as it was known on some days."""
        return _levels_on(self.sums, service, days - self.first_day, self.prior)

    def of_cells(
        self, panel: Panel, counts: FloatArray, mean: FloatArray, known_on: IntArray, is_used: BoolArray, then: IntArray
    ) -> FloatArray:
        """Return each cell's level as it was known `then`, without the counts of its own departure."""
        days = known_on - self.first_day, then - self.first_day
        return _without_own(self.sums, self.kept, counts, mean, *days, is_used, panel.service, panel.band, self.prior)


@kernel
def _fading_sums(
    counts: FloatArray,
    mean: FloatArray,
    known_on: IntArray,
    is_used: BoolArray,
    service: IntArray,
    band: IntArray,
    kept: FloatArray,
    first_day: int,
) -> FloatArray:
    (services, days), bands = kept.shape, band[0] + 1
    sums = np.zeros((services + (services > 1), days, bands + 1, 2))
    for row in range(len(counts)):
        by_day = sums[service[row]]
        for column in range(len(band)):
            if is_used[row, column]:
                day, part = known_on[row, column] - first_day, band[column]
                by_day[day, part, 0] += counts[row, column]
                by_day[day, part, 1] += mean[row, column]
    for own in range(services):
        by_day = sums[own]
        for day in range(1, days):
            for side in range(2):
                total = 0.0
                for part in range(bands):
                    by_day[day, part, side] += kept[own, day] * by_day[day - 1, part, side]
                    total += by_day[day, part, side]
                by_day[day, bands, side] = total
        if services > 1:
            of_route, of_service = sums[services].ravel(), by_day.ravel()
            for at in range(len(of_route)):
                of_route[at] += of_service[at]
    return sums


_Sums = tuple[float, float, float, float]
"""The counts and their mean: in all bands, and in one."""


@kernel
def _sums_at(sums: FloatArray, service: int, day: int, band: int, less: _Sums) -> _Sums:
    whole = sums.shape[2] - 1
    return (
        sums[service, day, whole, 0] - less[0],
        sums[service, day, whole, 1] - less[1],
        sums[service, day, band, 0] - less[2],
        sums[service, day, band, 1] - less[3],
    )


@kernel
def _level(route: _Sums, own: _Sums, prior: float) -> float:
    """Draw the route's level toward 1, the service's toward that, and each band's toward what those two give."""
    of_route = (route[0] + prior) / (route[1] + prior)
    of_service = (own[0] + prior * of_route) / (own[1] + prior)
    firm = prior + _BAND_PRIOR_SHARE * route[1]
    guess = of_service * (route[2] + firm * of_route) / ((route[3] + firm) * of_route)
    firm = prior + _BAND_PRIOR_SHARE * own[1]
    return (own[2] + firm * guess) / (own[3] + firm)


@kernel
def _levels_on(sums: FloatArray, service: IntArray, days: IntArray, prior: float) -> FloatArray:
    levels, nothing = np.empty((len(days), sums.shape[2] - 1)), (0.0, 0.0, 0.0, 0.0)
    for at in range(len(days)):
        day = min(max(days[at], 0), sums.shape[1] - 1)
        for band in range(levels.shape[1]):
            route = _sums_at(sums, len(sums) - 1, day, band, nothing)
            levels[at, band] = _level(route, _sums_at(sums, service[at], day, band, nothing), prior)
    return levels


@kernel
def _without_own(
    sums: FloatArray,
    kept: FloatArray,
    counts: FloatArray,
    mean: FloatArray,
    known_on: IntArray,
    then: IntArray,
    is_used: BoolArray,
    service: IntArray,
    band: IntArray,
    prior: float,
) -> FloatArray:
    levels, got, due = np.empty(counts.shape), np.zeros(sums.shape[2]), np.zeros(sums.shape[2])
    for row in range(len(counts)):
        # These hold the departure's part of the sums, divided by the `weight` that is left by `today`.
        got[:] = due[:] = all_got = all_due = 0.0
        own, taken, today, weight = service[row], 0, max(min(known_on[row, 0], then[row, 0]), 0), 1.0
        for column in range(len(band)):
            day, part = min(max(then[row, column], 0), sums.shape[1] - 1), band[column]
            while taken < len(band) and known_on[row, taken] <= day:
                while today < known_on[row, taken]:
                    today, weight = today + 1, weight * kept[own, today + 1]
                if is_used[row, taken]:
                    count, usual = counts[row, taken] / weight, mean[row, taken] / weight
                    got[band[taken]], all_got = got[band[taken]] + count, all_got + count
                    due[band[taken]], all_due = due[band[taken]] + usual, all_due + usual
                taken += 1
            while today < day:
                today, weight = today + 1, weight * kept[own, today + 1]
            less = weight * all_got, weight * all_due, weight * got[part], weight * due[part]
            route = _sums_at(sums, len(sums) - 1, day, part, less)
            levels[row, column] = _level(route, _sums_at(sums, own, day, part, less), prior)
    return levels
