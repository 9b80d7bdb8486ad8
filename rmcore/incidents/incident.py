"""An incident: one thing that happened, to some legs and a span of departure dates."""

from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.incidents.leg_sets import LegSetKind

GAPS = pl.Schema({"leg": pl.String, "day": pl.Int64, "gap": pl.Float64})


def looks_like_a_mistake(fare_over_usual: float) -> bool:
    return not 0.6 < fare_over_usual < 3


class IncidentKind(StrEnum):
    LEVEL = "level"
    SURGE = "surge"
    SLOWDOWN = "slowdown"
    CANCELLATIONS = "cancellations"
    STALL = "stall"
    NOT_SELLING = "not-selling"
    TIMING = "timing"
    PRICE = "price"


@dataclass(frozen=True)
class Scope:
    """The smallest named set that holds all of an incident's legs."""

    origin: LegSetKind
    name: str
    legs: int
    """How many of the set's legs run on the incident's dates."""


@dataclass(frozen=True)
class SegmentMove:
    name: str
    observed: float
    expected: float

    @property
    def excess(self) -> float:
        return self.observed - self.expected


@dataclass(frozen=True, eq=False)
class Picture:
    """What a page shows of an incident."""

    legs: tuple[str, ...]
    first_date: date
    effects: FloatArray
    """By leg and date, also around the incident: the excess as a share of the usual size. NaN where nothing runs."""
    first_day: date
    observed: FloatArray
    """By booking day, up to the night: the pickup of its departures, or their mean price."""
    expected: FloatArray
    cells: FloatArray | None = None
    """The observed and the expected figure behind each of the `effects`. An incident of price has none."""


@dataclass(frozen=True, eq=False)
class Incident:
    legs: tuple[str, ...]
    scope: Scope
    first_departure: date
    last_departure: date
    departures: int
    night: date
    """The last booking day that the figures cover."""
    since: date | None
    is_high: bool
    kind: IncidentKind
    observed: float
    expected: float
    units_at_stake: float
    revenue_at_stake: float | None
    by_chance: float
    on_the_books: float
    expected_on_the_books: float
    """Over all its departures."""
    gaps: pl.DataFrame = field(default_factory=GAPS.to_frame)
    """Each departure's part of `observed` less `expected`. `day` is its day number."""
    is_counted_daily: bool = True
    """Whether each departure has a count on the day before `since`, and one on the night."""
    opened_late: bool = False
    """It was found as a spell of dates that went on sale late."""
    against_last_year: float | None = None
    """For a slow drift: its bookings over those of a year earlier."""
    picture: Picture | None = None
    prices: tuple[float, float] | None = None
    """For an incident of price: the mean that was paid, and the one expected."""
    is_lasting: bool = False
    """It has held for weeks, on most dates, and is becoming the new level."""
    borrowing_legs: int = 0
    """How many of its legs take their expectation from others."""
    without_count: int = 0
    """How many of its departures should be selling, and have no count."""
    event: str | None = None
    segments: tuple[SegmentMove, ...] = ()
    """Where the source has segments: each one's part, the one that moved most in the incident's direction first."""

    @property
    def days(self) -> int | None:
        """The booking days for which it has run."""
        return None if self.since is None else (self.night - self.since).days + 1

    @property
    def is_a_mistake_fare(self) -> bool:
        return self.prices is not None and looks_like_a_mistake(self.prices[0] / self.prices[1])

    @property
    def direction(self) -> str:
        return "high" if self.is_high else "low"


@dataclass(frozen=True, eq=False)
class Incidents:
    """What a scan found."""

    listed: tuple[Incident, ...] = ()
    """Ranked."""
    closest: tuple[Incident, ...] = ()
    """The strongest of those that chance explains."""
    left_out: tuple[Incident, ...] = ()
    """Those that the settings keep off the list, for their size."""
    past_nights: int = 0
    is_calibrated: bool = False
    """Whether there were enough past nights to measure `by_chance`."""
    borrowing_legs: tuple[str, ...] = ()
    legs_only_in_groups: tuple[str, ...] = ()
    last_day: date | None = None
    """The last booking day with a usable count. None where nothing could be scanned."""
