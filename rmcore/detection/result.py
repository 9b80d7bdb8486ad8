"""What a detector returns."""

from dataclasses import dataclass

from rmcore.arrays import BoolArray, FloatArray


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
