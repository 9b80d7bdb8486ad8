"""A leg's curves as bookings, cancellations and the level on the books."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.rows import changes, or_zero
from rmcore.bookings.curves import LegCurves


class Counts(NamedTuple):
    """By departure and checkpoint. Both are 0 where the count is unknown."""

    counts: FloatArray
    exposure: FloatArray
    """What the count is taken to be in proportion to."""


@dataclass(frozen=True, eq=False)
class Movements:
    """Snapshots show only net changes. So a rise counts as bookings, and a fall as cancellations."""

    bookings: Counts
    cancellations: Counts
    level: Counts

    @classmethod
    def of(cls, curves: LegCurves) -> Self:
        change = changes(curves.filled)
        moves = np.asarray(~np.isnan(change), dtype=float)
        change, held = or_zero(change), np.fmax(curves.filled, 0)
        return cls(
            bookings=Counts(change.clip(0), moves),
            cancellations=Counts((-change).clip(0), moves * (held - change).clip(0)),
            level=Counts(held, np.asarray(~np.isnan(curves.filled), dtype=float)),
        )
