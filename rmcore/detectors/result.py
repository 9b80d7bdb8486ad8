"""What a detector returns."""

from dataclasses import dataclass

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.fallbacks import Fallback

FEWEST_CURVES = 10
"""Below this, a sample is too small to call any of its curves unusual."""


@dataclass(frozen=True, eq=False)
class Scores:
    """A `Detection` before its fallbacks are put into words."""

    score: FloatArray
    is_outlier: BoolArray
    p_value: FloatArray | None = None
    fallbacks: tuple[Fallback, ...] = ()
    threshold: float | None = None
    """For depth: the depth at or below which a curve is an outlier."""


@dataclass(frozen=True, eq=False)
class Detection:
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
