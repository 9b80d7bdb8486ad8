"""The part of the scan that needs one leg at a time, and so can be sent to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.borrowing import Pattern
from rmcore.incidents.damping import without_glitches
from rmcore.incidents.excess import LegExcess, Measure, Part
from rmcore.incidents.expectation import expect
from rmcore.incidents.known import Known
from rmcore.incidents.leg_sets import LegSet, Origin
from rmcore.incidents.prices import new_prices
from rmcore.incidents.rates import Cells
from rmcore.incidents.search import Search
from rmcore.screening.horizons import shortened_horizons

_MOVEMENT_CLIP = 3.0


class Fitted(NamedTuple):
    legs: list[LegExcess]
    movements: FloatArray
    """A row for each leg, by which like legs are found."""
    boxes: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Fitting:
    search: Search
    """Without legs or sets."""
    known: Known
    last_day: int
    last_day_share: float

    def on_their_own(self, legs: Sequence[LegCurves], patterns: Sequence[Pattern | None], first: int) -> Fitted:
        """Fit and search each of some legs. `first` is the place of the first in the network."""
        excesses = [self._excess(curves, pattern) for curves, pattern in zip(legs, patterns, strict=True)]
        singles = [LegSet(Origin.LEG, curves.leg, (at,)) for at, curves in enumerate(legs)]
        boxes = replace(self.search, legs=excesses, sets=singles).candidates(range(len(legs)))
        movements = np.array([_movements(leg, self.search.nights) for leg in excesses])
        return Fitted(excesses, movements, boxes.with_columns(pl.col("set") + first))

    def _excess(self, curves: LegCurves, pattern: Pattern | None) -> LegExcess:
        tuning = self.search.tuning
        curves = without_glitches(curves, tuning)
        cells = Cells(curves, shortened_horizons(curves, self.known.shortened), tuning)
        day_shares = np.where(curves.observed_on == self.last_day, self.last_day_share, 1.0)
        expected = expect(cells, self.known.event_numbers(curves), pattern, day_shares)
        kept = slice(np.searchsorted(curves.departures, self.search.nights.start - tuning.flank_days), None)
        return LegExcess.of(cells, expected, new_prices(cells), kept)


def _movements(leg: LegExcess, nights: range) -> FloatArray:
    """Return the leg's standardised excess on each booking day and on each departure date, or 0 where it has none."""
    steps = np.diff(leg.fetched().totals[Measure.PICKUP, : Part.OBSERVED])

    def by(days: IntArray) -> FloatArray:
        days = np.broadcast_to(days, steps.shape[1:]) - nights.start
        inside = (days >= 0) & (days < len(nights))
        excess, _, variance = (np.bincount(days[inside], part[inside], len(nights)) for part in steps)
        return np.asarray((excess / np.sqrt(variance.clip(1e-9))).clip(-_MOVEMENT_CLIP, _MOVEMENT_CLIP))

    return np.concatenate([by(leg.departures[:, None] - leg.days), by(leg.departures[:, None])])
