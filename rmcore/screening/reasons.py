"""Why a count is set aside, and what is told of it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple


class Reason(IntEnum):
    """The mask has one of these for each count that is set aside, and 0 for a usable one."""

    ZERO = 1
    """Nearly every count of the snapshot is zero."""
    TOO_HIGH = 2
    TOO_LOW = 3
    """Nearly every count jumped, and came back, or has not stayed long enough to tell."""
    REPEATED = 4
    """No count of the snapshot has changed."""
    PART_OF_A_DAY = 5
    SPIKE = 6
    """This one count jumped, and was back within days."""
    BEFORE_THE_LOG = 7
    """A zero from before the first day of a log of sales."""
    STRAY = 8
    """Of one of a few departures that lie long before all others of their route."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Fault:
    """Snapshots of a leg that are set aside as a whole, or are missing."""

    day: int
    reason: Reason | None
    """None where there is no snapshot."""
    days: int = 1
    """For how many days running, up to that one."""
    unconfirmed: bool = False
    """Too recent to tell from the start of a shock."""


class Step(NamedTuple):
    """The departures that have a count on some day and an earlier one, with the sums of the two."""

    departures: int
    before: float
    after: float


@dataclass(frozen=True)
class Shock:
    """Nearly every count of a leg jumped on one day, and stayed. The counts are usable, but that step is no pickup."""

    day: int
    factor: float
    """Beyond the usual pickup."""
    rows: tuple[int, ...]
    """The departures that it hit."""
    step: Step
