"""A history for a new leg, lent by the legs that are most like it."""

import itertools
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.robust import quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.result import FEWEST_CURVES

_LENT_DEPARTURES = 84
_MOST_LENDERS = 8
_FEWEST_TO_LEND = 4


def lacks_peers(curves: LegCurves) -> IntArray:
    """Return the open departures whose latest day too few of the leg's departures have reached."""
    reached = (~np.isnan(curves.filled)).sum(axis=0)
    return np.flatnonzero(curves.is_open & (curves.latest >= 0) & (reached[curves.latest] < FEWEST_CURVES))


def with_lent_history(curves: LegCurves, network: Sequence[LegCurves]) -> LegCurves | None:
    """Put other legs' departures before the leg's own, moved by whole weeks and brought to its size."""
    dates, values = [curves.departures], [curves.values]
    for departures, counts in _lent(curves, network):
        weeks = (dates[0][0] - 1 - departures[-1]) // WEEK
        dates, values = [departures + WEEK * weeks, *dates], [counts, *values]
        if len(dates) > _MOST_LENDERS or sum(map(len, dates[:-1])) >= _LENT_DEPARTURES:
            break
    if len(dates) == 1:
        return None
    unknown = np.full(sum(map(len, dates[:-1])), np.nan)
    capacity, price = np.append(unknown, curves.capacity), np.append(unknown, curves.price)
    return LegCurves(curves.leg, np.concatenate(dates), curves.days, np.vstack(values), capacity, price, curves.night)


def _lent(curves: LegCurves, network: Sequence[LegCurves]) -> Iterator[tuple[IntArray, FloatArray]]:
    """Legs whose names start alike lend first. Their scatter is never scaled down by more than a Poisson count's."""
    own = np.flatnonzero(curves.latest >= 0)
    latest = curves.latest[own]

    def likeness(other: LegCurves) -> tuple[int, int]:
        return sum(itertools.takewhile(bool, map(operator.eq, curves.leg, other.leg))), len(other.departures)

    for lender in sorted((other for other in network if other.leg != curves.leg), key=likeness, reverse=True):
        if lender.days[0] < curves.days[latest.min()] or lender.days[-1] > curves.days[-1]:
            continue
        counts = lender.filled[:, np.abs(lender.days[:, None] - curves.days).argmin(axis=0)]
        rows = np.flatnonzero(~np.isnan(counts[:, latest]).any(axis=1))[-_LENT_DEPARTURES:]
        if len(rows) >= _FEWEST_TO_LEND:
            usual = quantiles(counts[rows], 0.5)[0]
            size = (curves.values[own, latest].clip(0).sum() + 1) / (usual[latest].clip(0).sum() + 1)
            scatter = max(size, np.sqrt(size)) * (counts[rows] - usual)
            yield lender.departures[rows], (size * usual + scatter).clip(0).round()
