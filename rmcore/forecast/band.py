"""The band around the expected curve that holds 90% of regular departures.

error = (sqrt(count) - sqrt(expected)) / sqrt(1/4 + growth * expected)

The 1/4 is the variance of a Poisson count's root, and the growth is that of departures which differ by a factor. The
band runs from the 5th to the 95th percentile of the latest departures' errors, in each band of days before departure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.remembering import remembered
from rmcore.base.robust import median, median_and_ends
from rmcore.forecast.model import RouteFit

_POISSON_VARIANCE, _NORMAL_END, _NORMAL_MEDIAN_SQUARE = 0.25, 1.645, 0.455
_PRIOR_DEPARTURES = 20
"""The network's scatter weighs as much as this many of a service's own departures."""
_SIZE_DOUBT = 0.25
"""The growth that is added where a service's size rests on no other departure. It falls with their number squared."""
_WIDENING_DEPARTURES = 10.0


@dataclass(frozen=True, eq=False)
class BandScatter:
    """By band."""

    growth: FloatArray
    low: FloatArray
    high: FloatArray
    departures: FloatArray
    """How many it rests on."""

    @classmethod
    def of(cls, fit: RouteFit, rows: slice, bands: int) -> Self:
        panel, rows = fit.panel, fit.panel.recent(rows, fit.tuning.recent_departures)
        cells = panel.counts[rows], fit.expected[rows], fit.is_regular[rows]
        return cls(*_scatter(*cells, panel.checkpoints, panel.band, bands))

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[FloatArray]) -> Self:
        values, total = np.array([[each.growth, each.low, each.high] for each in parts]), np.array(weights) + 1e-9
        growth, low, high = (values * total[:, None]).sum(axis=0) / total.sum(axis=0)
        return cls(growth, low, high, np.array([each.departures for each in parts]).sum(axis=0))


@kernel
def _scatter(
    counts: FloatArray, expected: FloatArray, is_regular: BoolArray, checkpoints: IntArray, band: IntArray, bands: int
) -> FloatArray:
    """Return the fields of `BandScatter`. The growth is the one that makes the median error a normal law's."""
    found, room = np.zeros((4, bands)), len(counts) * len(checkpoints)
    gaps, due, errors = np.empty(room), np.empty(room), np.empty(room)
    for own in range(bands):
        cells = 0
        for column in checkpoints:
            before = cells
            for row in range(len(counts) if band[column] == own else 0):
                if is_regular[row, column]:
                    due[cells] = expected[row, column]
                    gaps[cells] = np.sqrt(max(counts[row, column], 0.0)) - np.sqrt(due[cells])
                    errors[cells], cells = gaps[cells] ** 2, cells + 1
            found[3, own] = max(found[3, own], cells - before)
        growth = max(median(errors[:cells]) / _NORMAL_MEDIAN_SQUARE - _POISSON_VARIANCE, 0) / (median(due[:cells]) + 1)
        for at in range(cells):
            errors[at] = gaps[at] / np.sqrt(_POISSON_VARIANCE + growth * due[at])
        _, low, high = median_and_ends(errors[:cells], 0.05) if cells else (0.0, -_NORMAL_END, _NORMAL_END)
        found[0, own], found[1, own], found[2, own] = growth, low, high
    return found


def band_of(fit: RouteFit, rows: IntArray, network: BandScatter) -> FloatArray:
    """Return the lower and the upper end, for some rows at every column. Neither falls where nothing is cancelled."""
    panel, bands = fit.panel, len(network.growth)
    shares = _shares_of_bands(panel.band, panel.days, bands)
    widening = 1 + _WIDENING_DEPARTURES / (network.departures + _WIDENING_DEPARTURES)
    terms, service = np.zeros((len(panel.services), 2, 2, len(panel.days))), panel.service[rows]
    for number in set(service.tolist()):
        own = BandScatter.of(fit, panel.services[number], bands)
        scatter = BandScatter.pooled([own, network], [own.departures, np.full(bands, _PRIOR_DEPARTURES)])
        # The square of an end's distance is linear in the expected count, so its two terms can be blended.
        squares = (np.array([np.minimum(scatter.low, 0), np.maximum(scatter.high, 0)]) * widening) ** 2
        terms[number] = squares @ shares, (squares * scatter.growth) @ shares
    only_rises = not fit.cancelled_share[rows].any()
    return _ends(fit.expected[rows], terms, service, fit.others[rows], fit.capacity[rows], only_rises)


@kernel
def _ends(
    expected: FloatArray, terms: FloatArray, service: IntArray, others: FloatArray, capacity: FloatArray, rises: bool
) -> FloatArray:
    """`terms[service, term, end, column]` give the square of an end's distance from the expected count, in roots."""
    ends = np.empty((2, len(expected), expected.shape[1]))
    for row in range(len(expected)):
        own, low, high = terms[service[row]], ends[0, row], ends[1, row]
        doubt = _SIZE_DOUBT / (1 + others[row]) ** 2
        for column, due in enumerate(expected[row]):
            variance = _POISSON_VARIANCE + doubt * due
            below = np.sqrt(own[0, 0, column] * variance + own[1, 0, column] * due)
            above = np.sqrt(own[0, 1, column] * variance + own[1, 1, column] * due)
            low[column] = min(max(np.sqrt(due) - below, 0.0) ** 2, due)
            high[column] = max(min((np.sqrt(due) + above) ** 2, capacity[row]), due)
        for step in range(1, len(low) if rises else 0):
            low[-step - 1], high[step] = min(low[-step - 1], low[-step]), max(high[step], high[step - 1])
    return ends


@remembered
def _shares_of_bands(band: IntArray, days: IntArray, bands: int) -> FloatArray:
    """Return by band and column its weight there. It passes evenly from the middle of one band to the next."""
    present, shares = np.unique(band), np.zeros((bands, len(days)))
    middles = np.bincount(band, days)[present] / np.bincount(band)[present]
    shares[present] = [np.interp(days, middles, present == each) for each in present]
    return shares
