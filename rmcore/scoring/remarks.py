"""What was found about a departure, as a code and numbers. The report puts it into words."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Kind(StrEnum):
    # Why a departure is not scored
    TOO_FEW_PEERS = auto()
    """Only `count` other departures are known `days` before departure."""
    NOT_ON_SALE = auto()
    NO_USABLE_COUNT = auto()
    NOT_IN_THE_DATA = auto()
    """It is due by the timetable, and has no row."""
    LEG_FAILED = auto()

    # Why it is unusual
    SOLD_OUT = auto()
    STALL = auto()
    """The count has not changed since `days` before departure."""
    RECENT_PICKUP = auto()
    """The pickup of the last `days` was `observed`, against `expected`."""
    EARLIER_GAP = auto()
    """`days` before departure, the count was `observed`, and further from `expected` than it is now."""
    EARLIER_PICKUP = auto()
    """From `count` to `days` before departure, the pickup was `observed`, against `expected`."""
    STEADY_LEAD = auto()
    """Over its whole curve, the count was `observed` above the expected on average."""
    FURTHEST_OUT = auto()
    """Its residual was furthest from the others' `days` before departure, by `observed`."""
    ALSO_LAST_YEAR = auto()
    """The departure of a year earlier was far out in the same direction."""
    DATES_AROUND = auto()
    """If it had gone like the dates around it, its count would be `expected`."""
    OPENED_LATE = auto()
    BORROWED_HISTORY = auto()
    """Its leg has few departures, so it was compared with those of other legs too."""


NOT_SCORED = frozenset(
    {Kind.TOO_FEW_PEERS, Kind.NOT_ON_SALE, Kind.NO_USABLE_COUNT, Kind.NOT_IN_THE_DATA, Kind.LEG_FAILED}
)


@dataclass(frozen=True, slots=True)
class Remark:
    """The meaning of each number is given with the `Kind`. Those that it does not name are 0."""

    leg: str
    departure: int
    """A day number."""
    kind: Kind
    days: int = 0
    observed: float = 0.0
    expected: float = 0.0
    count: int = 0
