"""A leg's evidence, in a form that can be summed over any box. The names of a retimed train are one leg here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.scratch import ScratchFile
from rmcore.forecast.model import RouteFit
from rmcore.incidents.evidence import ServiceEvidence
from rmcore.incidents.figures import Figures
from rmcore.incidents.prices import new_prices
from rmcore.incidents.tuning import ScanTuning

Sums = NDArray[np.float32]


class Measure(IntEnum):
    PICKUP = 0
    LEVEL = 1
    SHARE = 2
    """Pickup, against what the dates' share of the whole leg's bookings on those days would have been."""
    PRICE = 3

    @property
    def plain(self) -> "Measure":
        """What the analyst is shown."""
        return Measure.PICKUP if self is Measure.SHARE else self


class Summand(IntEnum):
    """What is summed of each measure."""

    EXCESS = 0
    SIZE = 1
    VARIANCE = 2


class Descriptor(IntEnum):
    """Running totals that only describe an incident."""

    CANCELLED = 0
    """Beyond the expected."""
    PAID = 1
    DUE = 2
    """The revenue of new bookings, and what it would have been at the expected price."""


@dataclass(frozen=True, eq=False)
class RunningTotals:
    """`totals[measure, part, departure, checkpoint + 1]`. The level stands as it did at the latest count up to there.

    Pickup and price are running totals, so that a window of booking days is the difference of two columns. A gap's
    pickup is spread over its days, so a feed that catches up is no sudden surge.
    """

    totals: Sums
    aside: Sums
    figures: Figures


@dataclass(frozen=True, eq=False)
class LegExcess:
    names: tuple[str, ...]
    departures: IntArray
    name_at: IntArray
    """Each departure's place in `names`."""
    days: IntArray
    measures: int
    sums: RunningTotals | Callable[[], RunningTotals]
    """They are most of its size, and so may be on a scratch."""
    is_new: bool
    """Its pattern is mostly that of its route or the network."""

    @classmethod
    def of(cls, fit: RouteFit, rows: slice, first_night: int, tuning: ScanTuning) -> Self:
        """Only the departures that some night's boxes can reach are held."""
        panel, places = fit.panel, np.unique(fit.panel.leg[rows])
        is_new = np.count_nonzero(panel.departures[rows] <= panel.last_day) < tuning.own_history
        too_old = int(np.searchsorted(panel.departures[rows], first_night - tuning.flank_days))
        rows = slice(min(rows.start + too_old, rows.stop - 1), rows.stop)
        evidence, prices = ServiceEvidence(fit, rows, tuning), new_prices(fit, rows)
        departures, counts = panel.departures[rows], panel.counts[rows]

        measures = [evidence.pickup(), evidence.level(), evidence.share()]
        measures += [prices.evidence(tuning.cell_tail)] if prices else []
        totals = np.zeros((len(measures), len(Summand), len(counts), counts.shape[1] + 1), np.float32)
        for measure, parts in enumerate(measures):
            for part, values in enumerate(parts):
                if measure == Measure.LEVEL:
                    _as_last_counted(values, counts, totals[measure, part])
                else:
                    _running_totals(values, totals[measure, part])
        others = [evidence.cancelled, *([prices.units * prices.paid, prices.units * prices.expected] if prices else [])]
        aside = np.zeros((len(others), *totals.shape[2:]), np.float32)
        for part, values in enumerate(others):
            _running_totals(values, aside[part])

        described = slice(rows.start + int(np.searchsorted(departures, panel.night or 0)), rows.stop)
        name_at = np.searchsorted(places, panel.leg[rows])
        names = tuple(panel.legs[place].reported.leg for place in places)
        sums = RunningTotals(totals, aside, Figures.of(fit, described))
        return cls(names, departures.copy(), name_at, panel.days, len(measures), sums, bool(is_new))

    def fetched(self) -> RunningTotals:
        return self.sums() if callable(self.sums) else self.sums

    def shelved(self, scratch: ScratchFile) -> Self:
        return replace(self, sums=scratch.keep(self.fetched(), 3 * self.fetched().totals.nbytes // 2))

    def rows(self, first: int, last: int) -> IntArray:
        """Return the departures from one date to another."""
        return np.arange(*np.searchsorted(self.departures, (first, last + 1)))

    def names_on(self, first: int, last: int) -> list[str]:
        return [self.names[at] for at in sorted(set(self.name_at[self.rows(first, last)].tolist()))]

    def columns(self, days_before: IntArray) -> IntArray:
        """Return the column of `totals` that a departure has reached so many days before it leaves."""
        return np.searchsorted(-self.days, -days_before, side="right")


@kernel
def _running_totals(values: FloatArray, totals: Sums) -> None:
    for row in range(len(values)):
        total = 0.0
        for column in range(values.shape[1]):
            totals[row, column + 1] = total = total + values[row, column]


@kernel
def _as_last_counted(values: FloatArray, counts: FloatArray, totals: Sums) -> None:
    for row in range(len(values)):
        counted = 0.0
        for column in range(values.shape[1]):
            counted = counted if np.isnan(counts[row, column]) else values[row, column]
            totals[row, column + 1] = counted
