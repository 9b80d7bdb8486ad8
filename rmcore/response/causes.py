"""The likely cause of a finding: the kind of clue that accounts for most of its gap, if one does."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmcore.base.days import WEEK, day_number
from rmcore.incidents.incident import Incident, IncidentKind
from rmcore.response.clues import Cause, Clue
from rmcore.response.fares import UnusualFare

DepartureKey = tuple[str, int]
"""A leg and a day number."""

_LEAST_SHARE = 0.5
_WEEKS_RUNNING = 14
"""A change in pickup that has run for fewer days is not put down to an older shift."""
_EXTREME_FARE = 0.5
"""As a logarithm: 65% above the other fare, or 39% below."""
_DAYS_TO_CATCH_UP = 35
_WEIGHT_OF_A_STANDSTILL = 2
"""Where a departure that was behind has now stopped selling too, the stop is what to see to."""
_MOST_GROUPS = 3
"""More lumps than this are demand."""


@dataclass(frozen=True)
class ExcessByDeparture:
    """By departure, what a finding has more than was expected: on the books, or in the pickup since a day."""

    units: Mapping[DepartureKey, float]
    is_high: bool
    since: int | None = None
    days: int = 0
    is_behind: bool = False
    """Its departures have less on the books than was expected."""

    @cached_property
    def sizes(self) -> dict[DepartureKey, float]:
        """Of the departures that point its way."""
        return {key: abs(units) for key, units in self.units.items() if units and (units > 0) == self.is_high}

    @cached_property
    def size(self) -> float:
        return sum(self.sizes.values())


@dataclass(frozen=True, eq=False)
class LikelyCause:
    cause: Cause
    clues: tuple[Clue, ...] = ()
    """Those that show it, the one that accounts for most first."""
    event: str | None = None

    @property
    def departures(self) -> int:
        return len({(clue.leg, clue.departure) for clue in self.clues})

    @property
    def is_a_mistake_fare(self) -> bool:
        return 2 * sum(clue.fare.is_a_mistake for clue in self.clues if clue.fare) > len(self.clues)


class CauseFinder:
    def __init__(self, clues: Iterable[Clue]) -> None:
        self._clues: defaultdict[DepartureKey, list[Clue]] = defaultdict(list)
        for clue in clues:
            self._clues[clue.leg, clue.departure].append(clue)

    def of_incident(self, incident: Incident, events: Mapping[DepartureKey, str]) -> LikelyCause | None:
        """`events` are the calendar's entries for its departures."""
        if incident.kind is IncidentKind.PRICE:
            return LikelyCause(Cause.PRICE)
        since = None if incident.since is None else day_number(incident.since)
        units = {(leg, day): gap for leg, day, gap in incident.gaps.iter_rows()}
        gap = ExcessByDeparture(
            units, incident.is_high, since, incident.days or 0, incident.on_the_books < incident.expected_on_the_books
        )
        if incident.opened_late:
            return self._best(gap, lambda clue: clue.cause is Cause.LATE_OPENING, 0) or LikelyCause(Cause.LATE_OPENING)
        if found := self._of_their_own(gap):
            return found
        if incident.kind is IncidentKind.STALL:
            return LikelyCause(Cause.SALES_CLOSED)
        if incident.is_lasting or incident.against_last_year is not None:
            return LikelyCause(Cause.LASTING_SHIFT)
        return self._of_their_dates(gap, events)

    def of_departure(self, gap: ExcessByDeparture, events: Mapping[DepartureKey, str]) -> LikelyCause | None:
        """A stop comes first, however little of the gap it accounts for: no lower price helps what is not on sale."""
        own = self._of_their_own(gap)
        stop = self._best(gap, lambda clue: clue.cause is Cause.SALES_CLOSED, 0)
        if stop and stop.clues and not (own and own.is_a_mistake_fare):
            return stop
        return own or self._of_their_dates(gap, events)

    def _of_their_own(self, gap: ExcessByDeparture) -> LikelyCause | None:
        """What happened to the departures themselves comes before what is special about their dates."""
        return self._best(gap, lambda clue: clue.is_its_own)

    def _of_their_dates(self, gap: ExcessByDeparture, events: Mapping[DepartureKey, str]) -> LikelyCause | None:
        on_events = {key: size for key, size in gap.sizes.items() if key in events}
        if on_events and sum(on_events.values()) >= _LEAST_SHARE * gap.size:
            return LikelyCause(Cause.CALENDAR, event=events[max(on_events, key=on_events.__getitem__)])
        return self._best(gap, lambda clue: not clue.is_its_own)

    def _best(
        self, gap: ExcessByDeparture, is_asked: Callable[[Clue], bool], least: float = _LEAST_SHARE
    ) -> LikelyCause | None:
        shown: defaultdict[Cause, list[tuple[float, Clue]]] = defaultdict(list)
        for key, size in gap.sizes.items():
            for clue in filter(is_asked, self._clues.get(key, ())):
                shown[clue.cause].append((min(_accounts_for(clue, gap), size), clue))
        shares: dict[LikelyCause, float] = {}
        for cause in (each for each in Cause if each in shown):
            for_it = sorted((pair for pair in shown[cause] if pair[0] > 0), key=lambda pair: -pair[0])
            against = 0.0
            if cause is Cause.GROUP_BOOKING:
                # A group that came and was cancelled again accounts for nothing.
                for_it, against = for_it[:_MOST_GROUPS], sum(min(units, 0) for units, _ in shown[cause])
            share = (sum(units for units, _ in for_it) + against) / gap.size
            shares[LikelyCause(cause, tuple(clue for _, clue in for_it))] = round(min(share, 1), 6)
        best = max(shares, key=shares.__getitem__, default=None)
        return best if best is not None and shares[best] >= least else None


def _accounts_for(clue: Clue, gap: ExcessByDeparture) -> float:
    """Return the most units of a gap that a clue can account for, in the gap's direction."""
    if clue.cause is Cause.SOLD_OUT:
        return np.inf
    if clue.cause is Cause.LATE_OPENING and gap.is_high:
        # Those who had to wait are booking now.
        is_recent = gap.since is None or clue.day is None or gap.since - clue.day <= _DAYS_TO_CATCH_UP
        return -clue.units if gap.is_behind and is_recent else 0
    if clue.cause is Cause.LASTING_SHIFT and gap.since is not None and gap.days < _WEEKS_RUNNING:
        return 0
    if clue.cause is Cause.SALES_CLOSED and gap.since is None and not gap.is_high:
        return -_WEIGHT_OF_A_STANDSTILL * clue.units
    if clue.fare and gap.since is not None and not _is_news(clue.fare, gap.since):
        return 0
    is_a_moment = clue.cause in (Cause.GROUP_BOOKING, Cause.LATE_OPENING)
    if is_a_moment and gap.since is not None and clue.day is not None and clue.day < gap.since:
        return 0
    return clue.units if gap.is_high else -clue.units


def _is_news(fare: UnusualFare, since: int) -> bool:
    """A fare that had stood for weeks explains no change in pickup that began later, unless it is extreme."""
    return (fare.day is not None and fare.day >= since - WEEK) or abs(np.log(fare.fare / fare.other)) >= _EXTREME_FARE
