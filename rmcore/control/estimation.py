"""Estimating a departure's demand from bookings that limits and sell-outs have censored.

Bookings are Poisson, with a mean of demand times exposure: what one unit of demand would have booked, given which
classes were on sale and when. Time spent closed adds no exposure, so it says nothing against demand.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import special

from rmcore.base.arrays import FloatArray, as_floats
from rmcore.base.display import Summarised
from rmcore.base.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class DemandEstimate(Summarised):
    """The Gamma posterior of each departure's demand.

    Attributes
    ----------
    mean
        The posterior mean.
    low, high
        The ends of the central 90% interval.
    """

    shape: FloatArray
    rate: FloatArray

    @property
    def mean(self) -> FloatArray:
        return self.shape / self.rate

    @property
    def low(self) -> FloatArray:
        return np.asarray(special.gammaincinv(self.shape, 0.05) / self.rate)

    @property
    def high(self) -> FloatArray:
        return np.asarray(special.gammaincinv(self.shape, 0.95) / self.rate)

    def _summary(self) -> tuple[str, pl.DataFrame]:
        table = pl.DataFrame({name: np.ravel(getattr(self, name)) for name in ("mean", "low", "high")})
        return f"{len(table):,} estimates of demand, each with its 90% interval.", table


def estimate_demand(
    bookings: ArrayLike, exposure: ArrayLike, usual: float = 240.0, weight: float = 2.0
) -> DemandEstimate:
    """Return the posterior of each departure's demand.

    Parameters
    ----------
    bookings
        What each departure has on the books.
    exposure
        The bookings that one unit of demand would have made so far, as in `Simulation.exposure`.
    usual, weight
        The prior: its mean, and the number of bookings that it counts as. The default is so light that the interval
        holds for outliers as well.

    Examples
    --------
    >>> estimate_demand([148], [0.5]).mean.round().tolist()
    [295.0]
    """
    counts, exposed = as_floats(bookings, "bookings"), as_floats(exposure, "exposure")
    if counts.shape != exposed.shape or not ((counts >= 0) & (exposed >= 0)).all() or not (usual > 0 and weight > 0):
        raise InputError(
            "bookings and exposure must have one shape and be 0 or more; usual and weight must be above 0."
        )
    return DemandEstimate(weight + counts, weight / usual + exposed)
