"""The finished departures of a leg, as a full matrix of usable counts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.bookings.curves import fill_gaps
from rmcore.bookings.network import Network
from rmcore.screening.mask import ScreenedBatches

_FEWEST_DEPARTURES = 10
_MOST_CHECKPOINTS = 120


@dataclass(frozen=True, eq=False)
class LegHistory:
    """Each matrix is by departure and checkpoint. A checkpoint ends an interval of the market."""

    left_out: int
    """How many of its departures lack a usable count at one of these checkpoints."""
    departures: IntArray
    days_before: IntArray
    counts: FloatArray
    capacity: FloatArray
    mean_prices: FloatArray | None
    offered_prices: FloatArray | None

    @classmethod
    def of(cls, table: pl.DataFrame, leg: str) -> Self:
        """Take the last checkpoints that most departures have, and the departures that have them all."""
        rows = table.filter(leg=leg)
        if rows.is_empty():
            raise InputError(f'The bookings have no leg "{leg}". {suggest(leg, table["leg"].unique().sort())}')
        curves = ScreenedBatches(Network.known_on(None, rows).whole()).sample.legs[0].curves
        is_known = ~np.isnan(curves.filled)
        columns = np.flatnonzero(is_known.sum(axis=0) >= is_known.sum(axis=0).max() / 2)[-_MOST_CHECKPOINTS:]
        kept = np.flatnonzero(is_known[:, columns].all(axis=1))
        cells = np.ix_(kept, columns)
        if len(kept) < _FEWEST_DEPARTURES:
            raise InputError(
                f"{leg} has {len(kept)} finished departures with a whole curve, and a market needs "
                f"{_FEWEST_DEPARTURES}. Give a longer history, or choose another leg."
            )
        if not curves.filled[cells][:, -1].mean() > 0:
            raise InputError(f"{leg} has sold nothing, so it has no market. Choose another leg.")
        times = -curves.days.astype(float)
        prices = (
            None if each is None else fill_gaps(each, times)[cells] for each in (curves.prices, curves.offered_prices)
        )
        counts = curves.filled[cells].clip(0)
        left_out = len(curves.departures) - len(kept)
        return cls(left_out, curves.departures[kept], curves.days[columns], counts, curves.capacity[kept], *prices)

    @property
    def pickup(self) -> FloatArray:
        """The first interval holds all that came before the first checkpoint."""
        return np.diff(self.counts, axis=1, prepend=0)
