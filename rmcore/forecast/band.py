"""The band around the expected curve that holds 90% of regular departures.

error = (sqrt(count) - sqrt(expected)) / sqrt(1/4 + growth * expected)

The 1/4 is the variance of a Poisson count's root, and the growth is that of departures which differ by a factor. The
band runs from the 5th to the 95th percentile of the latest departures' errors, in each band of days before departure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.robust import quantiles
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
        is_regular, counts, expected = (
            each[rows].T[panel.checkpoints] for each in (fit.is_regular, panel.counts, fit.expected)
        )
        gaps = np.sqrt(counts.clip(0)) - np.sqrt(expected)
        found = np.tile([0.0, -_NORMAL_END, _NORMAL_END, 0.0], (bands, 1))
        for band in range(bands):
            own = panel.band[panel.checkpoints] == band
            if (cells := is_regular[own]).any():
                gap, due = gaps[own][cells], expected[own][cells]
                square, usual = quantiles(np.column_stack([gap**2, due]), 0.5)[0]
                growth = max(square / _NORMAL_MEDIAN_SQUARE - _POISSON_VARIANCE, 0) / (usual + 1)
                ends = quantiles((gap / np.sqrt(_POISSON_VARIANCE + growth * due))[:, None], 0.05, 0.95)[:, 0]
                found[band] = growth, *ends, cells.sum(axis=1).max()
        return cls(*found.T.copy())

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[FloatArray]) -> Self:
        names = ("growth", "low", "high")
        total = np.asarray(weights) + 1e-9
        growth, low, high = (
            np.average([getattr(each, name) for each in parts], axis=0, weights=total) for name in names
        )
        return cls(growth, low, high, np.sum([each.departures for each in parts], axis=0))


def band_of(fit: RouteFit, rows: IntArray, network: BandScatter) -> FloatArray:
    """Return the lower and the upper end, for some rows at every column. Neither falls where nothing is cancelled."""
    panel, ends = fit.panel, np.zeros((2, len(rows), len(fit.panel.days)))
    shares = _shares_of_bands(panel.band, panel.days, len(network.growth))
    widening = 1 + _WIDENING_DEPARTURES / (network.departures + _WIDENING_DEPARTURES)
    for number in np.unique(panel.service[rows]):
        own, at = BandScatter.of(fit, panel.services[number], len(network.growth)), panel.service[rows] == number
        scatter = BandScatter.pooled([own, network], [own.departures, np.full(len(network.growth), _PRIOR_DEPARTURES)])
        expected, doubt = fit.expected[rows[at]], _SIZE_DOUBT / (1 + fit.others[rows[at], None]) ** 2
        # The square of an end's distance is linear in the expected count, so its two terms can be blended.
        squares = (np.array([[scatter.low.clip(max=0)], [scatter.high.clip(0)]]) * widening) ** 2
        distance = squares @ shares * (_POISSON_VARIANCE + doubt * expected)
        distance += (squares * scatter.growth) @ shares * expected
        ends[:, at] = (np.sqrt(expected) + np.sqrt(distance) * [[[-1]], [[1]]]).clip(0) ** 2
    expected = fit.expected[rows]
    low, high = np.minimum(ends[0], expected), np.minimum(ends[1], fit.capacity[rows, None]).clip(expected)
    if not fit.cancelled_share[rows].any():
        low, high = np.minimum.accumulate(low[:, ::-1], axis=1)[:, ::-1], np.maximum.accumulate(high, axis=1)
    return np.array([low, high])


def _shares_of_bands(band: IntArray, days: IntArray, bands: int) -> FloatArray:
    """Return by band and column its weight there. It passes evenly from the middle of one band to the next."""
    present, shares = np.unique(band), np.zeros((bands, len(days)))
    middles = np.bincount(band, days)[present] / np.bincount(band)[present]
    shares[present] = [np.interp(days, middles, present == each) for each in present]
    return shares
