"""What a detector returns."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.display import Summarised
from rmcore.base.fallbacks import Fallback

FEWEST_CURVES = 10
"""Below this, a sample is too small to call any of its curves unusual."""
_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Scores:
    """A `Detection` before its fallbacks are put into words."""

    score: FloatArray
    is_outlier: BoolArray
    p_value: FloatArray | None = None
    fallbacks: tuple[Fallback, ...] = ()
    threshold: float | None = None
    """For depth: the depth at or below which a curve is an outlier."""


@dataclass(frozen=True, eq=False, repr=False)
class Detection(Summarised):
    """A verdict on each curve of a sample.

    Attributes
    ----------
    score
        Higher is more unusual.
    is_outlier
        Whether the detector's own rule flags the curve.
    p_value
        The chance that a regular curve scores as high, or None where the method has no such notion.
    notes
        Anything that limits the verdict, such as too small a sample or a fallback.
    """

    score: FloatArray
    is_outlier: BoolArray
    p_value: FloatArray | None = None
    notes: tuple[str, ...] = ()

    def _summary(self) -> tuple[str, pl.DataFrame]:
        columns = {"score": self.score, "is_outlier": self.is_outlier, "p_value": self.p_value}
        table = pl.DataFrame({name: each for name, each in columns.items() if each is not None}).with_row_index("curve")
        sentence = f"Flagged: {np.sum(self.is_outlier):,} of {len(table):,} curves. These score highest."
        return " ".join([sentence, *self.notes]), table.sort("score", descending=True).head(_SHOWN)
