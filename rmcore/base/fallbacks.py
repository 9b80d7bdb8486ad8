"""What a method did where it could not run as asked."""

from dataclasses import dataclass
from enum import StrEnum, auto


class FallbackKind(StrEnum):
    TOO_FEW_TO_FLAG = auto()
    """`method` needs `count` curves. With fewer, it ranks them and flags none."""
    REMOVAL_UNSETTLED = auto()
    """Depth's repeated removal took too much of the sample, so only its first round counts."""
    WHOLE_RANGE = auto()
    """`count` curves are too few for a tolerance interval, so their whole range stands in for it."""
    MEAN_DEVIATION = auto()
    """The median absolute deviation was zero, so the mean one stands in for it."""
    EXTRAPOLATION = auto()
    """`count` of `total` curves were extended in a simpler way, for the `cause` that `Extrapolation` gives."""
    USERS_NOTE = auto()
    """A user's own detector has given the note `cause`."""


@dataclass(frozen=True)
class Fallback:
    kind: FallbackKind
    count: int = 0
    total: int = 0
    method: str = ""
    cause: str = ""
