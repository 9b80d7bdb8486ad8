"""What the detection stage gives, for real and for simulated curves."""

from dataclasses import dataclass

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.fallbacks import Fallback
from rmcore.scoring.remarks import Remark


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A detector's verdict on each curve asked about: of one real leg, or of one simulated sample at one look."""

    leg: str
    """Empty for a simulated sample."""
    score: FloatArray
    """NaN where a curve could not be scored. A remark then says why."""
    is_alert: BoolArray
    fallbacks: tuple[Fallback, ...] = ()
    departures: IntArray | None = None
    """Day numbers. Simulated curves have no dates, and none of the fields below."""
    p_value: FloatArray | None = None
    is_high: BoolArray | None = None
    remarks: tuple[Remark, ...] = ()


@dataclass(frozen=True, eq=False)
class Detections:
    samples: tuple[Verdicts, ...]
