"""A real leg with its fitted expectation, which makes its departures comparable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.pace.residuals import Scatter
from rmcore.scoring.findings import Finding, Kind
from rmcore.screening.faults import Screening


@dataclass(frozen=True, eq=False)
class Band:
    """By departure asked about and column: the middle of regular departures, and the range that holds 90% of them."""

    middle: FloatArray
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True, eq=False)
class PaceFit:
    """What pace's expectation also knows, and the paper's regression does not."""

    scatter: Scatter
    capacity: FloatArray
    """Of each departure: given, or evident from the data, or infinite."""
    year_earlier: FloatArray
    """At each departure's latest count, how many SD out the one of a year earlier was; 0 where there is none."""


@dataclass(frozen=True, eq=False)
class Expectation:
    fitted: FloatArray
    """By departure and column, also where nothing is known yet."""
    band: Band
    pace: PaceFit | None = None


@dataclass(frozen=True, eq=False)
class HomogenisedLeg:
    screening: Screening
    shortened: BoolArray
    """Which departures went on sale late."""
    expectation: Expectation
    with_lent_history: "HomogenisedLeg | None" = None
    """The same leg behind departures of other legs, for those of its own that have too few peers."""

    @property
    def curves(self) -> LegCurves:
        return self.screening.curves

    @cached_property
    def asked(self) -> IntArray:
        return asked_rows(self.curves)

    def too_few_peers(self, row: int, known: int) -> Finding:
        """`known` departures, this one among them, have reached its latest day."""
        curves = self.curves
        days = int(curves.days[curves.latest[row]])
        return Finding(curves.leg, int(curves.departures[row]), Kind.TOO_FEW_PEERS, days, count=known - 1)


def asked_rows(curves: LegCurves) -> IntArray:
    """Return the departures to score: those that are open and have a usable count."""
    return np.flatnonzero(curves.is_open & (curves.latest >= 0))
