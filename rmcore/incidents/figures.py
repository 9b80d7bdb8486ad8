"""The figures that an incident reports: the data's own counts, and the forecast's own curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.forecast.model import RouteFit


class LatestCounts(NamedTuple):
    """Some departures at their latest usable count up to a day."""

    observed: FloatArray
    expected: FloatArray
    counted_on: FloatArray
    """NaN for a departure that has no count by then."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def gaps(self) -> FloatArray:
        return self.observed - self.expected


@dataclass(frozen=True, eq=False)
class Figures:
    """Of one service's departures, those that are due and absent among them."""

    departures: IntArray
    days: IntArray
    counts: FloatArray
    expected: FloatArray
    price: FloatArray
    """Of one unit of each departure, or NaN."""

    @classmethod
    def of(cls, fit: RouteFit, rows: slice) -> Self:
        panel = fit.panel
        expected, price = fit.expected[rows] * fit.is_expected, panel.prices[rows]
        return cls(panel.departures[rows].copy(), panel.days, panel.counts[rows].copy(), expected, price.copy())

    def rows(self, first: int, last: int) -> IntArray:
        return np.arange(*np.searchsorted(self.departures, (first, last + 1)))

    def on_the_books(self, rows: IntArray, night: int) -> LatestCounts:
        """A departure without a count has nothing, and is expected to have what it should have on that night."""
        latest = self._latest(rows, np.array([night]))[:, 0]
        due = (np.searchsorted(-self.days, night - self.departures[rows], side="right") - 1).clip(0)
        columns = np.where(latest >= 0, latest, due)
        counted_on = np.where(latest >= 0, self.departures[rows] - self.days[columns], np.nan)
        return LatestCounts(
            np.where(latest >= 0, self.counts[rows, columns], 0), self.expected[rows, columns], counted_on
        )

    def gained(self, rows: IntArray, days: IntArray) -> LatestCounts:
        """Return by departure and day what it has gained from its first count to its latest count up to that day."""
        first = np.argmax(~np.isnan(self.counts[rows]), axis=1)[:, None]
        latest = self._latest(rows, days)
        columns, at = np.where(latest >= 0, latest, first), rows[:, None]
        observed, expected = (
            np.nan_to_num(line[at, columns] - line[at, first]) for line in (self.counts, self.expected)
        )
        return LatestCounts(observed, expected, np.where(latest >= 0, self.departures[at] - self.days[columns], np.nan))

    def _latest(self, rows: IntArray, days: IntArray) -> IntArray:
        """Return by departure and day the column of the latest usable count, or -1."""
        counted = np.where(np.isnan(self.counts[rows]), -1, np.arange(len(self.days)))
        so_far = np.pad(np.maximum.accumulate(counted, axis=1), ((0, 0), (1, 0)), constant_values=-1)
        reached = np.searchsorted(-self.days, days - self.departures[rows, None], side="right")
        return np.take_along_axis(so_far, reached, axis=1)
