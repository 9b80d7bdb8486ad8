"""Which curves are outliers, for simulated and for planted ones alike."""

from dataclasses import dataclass
from typing import Protocol

from rmcore.base.arrays import BoolArray, IntArray


@dataclass(frozen=True, eq=False)
class Truth:
    """The truth behind one `Verdicts`."""

    replication: int
    interval: int | None
    """How many checkpoints the detector saw. None on a replayed night, where each departure has its own number."""
    is_outlier: BoolArray
    is_hidden: BoolArray | None = None
    """Planted outliers that do not yet differ from the real curve. They count neither way."""
    departures: IntArray | None = None
    night: int | None = None


class Labelled(Protocol):
    @property
    def truth(self) -> tuple[Truth, ...]:
        """An entry for each of the verdicts that a detector gives on these curves, in their order."""
