"""From one night's incidents to the next: which is which, and which the analyst must be told of again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import NamedTuple, Self

from rmcore.incidents.incident import Incident, IncidentKind, Incidents
from rmcore.incidents.settings import STILL_OPEN

REMEMBERED_DAYS = 28
"""An incident that comes back within this many days is the same one."""

_ALIKE_SHARE = 0.3
"""Two incidents are alike if they share this much of all that either covers..."""
_INSIDE_SHARE = 0.5
"""...and one lies in the other if they share this much of it."""
_CALM_NIGHTS = 2
_WORSE_STAKE, _WORSE_CHANCE, _CERTAIN = 2.0, 3.0, 1e-6


class State(StrEnum):
    NEW = "new"
    ONGOING = "ongoing"
    RESOLVED = "resolved"
    DEPARTED = "departed"
    MERGED = "merged"
    NEW_LEVEL = "new level"


OPEN = (State.NEW, State.ONGOING)
STANDING = (*OPEN, State.NEW_LEVEL)


class Reading(NamedTuple):
    """How bad an incident was on one night."""

    is_high: bool
    units: float
    days: int | None
    by_chance: float

    @classmethod
    def of(cls, incident: Incident) -> Self:
        return cls(incident.is_high, abs(incident.units_at_stake), incident.days, incident.by_chance)

    def is_much_worse_than(self, other: Self) -> bool:
        """What is at stake adds up while an incident runs, so it is compared by the day."""
        longer = max(self.days / other.days, 1) if self.days and other.days else 1
        is_rarer = self.by_chance <= max(other.by_chance / _WORSE_CHANCE, _CERTAIN)
        return self.is_high != other.is_high or (is_rarer and self.units >= _WORSE_STAKE * longer * other.units)


class Decided(NamedTuple):
    """The latest decision on an incident."""

    id: int
    hides: bool
    reading: Reading


@dataclass(frozen=True, eq=False)
class Followed:
    """An incident on one night of its life. Its figures are those of the last night on which it was found."""

    id: int
    state: State
    incident: Incident
    raised: Reading
    """How it stood when it was last new."""
    calm_nights: int = 0
    overruled: int = 0
    """The latest decision that no longer counts, because the incident got much worse after it."""
    merged_into: int | None = None


@dataclass(frozen=True, eq=False)
class Past:
    """What the records know before a night."""

    latest: Sequence[Followed]
    decisions: Mapping[int, Decided]
    numbered: Sequence[Followed]
    """Those that an earlier run of this night, or of a later one, found first. They keep their ids."""
    next_id: int


def next_states(past: Past, found: Incidents, night: date, budget: float) -> list[Followed]:
    """Return tonight's state of every incident that is open, or that opens or closes tonight, the listed ones first."""
    candidates = [*found.listed, *(each for each in found.closest if each.by_chance <= STILL_OPEN * budget)]
    known = [each for each in past.latest if _is_remembered(each, night)]
    matches = _matched(candidates, known, night)
    unknown = [each for each in found.listed if each not in matches]
    numbered, next_id = _matched(unknown, past.numbered, night), past.next_id
    tonight = []
    for incident in candidates:
        earlier, is_listed = matches.get(incident), incident in found.listed
        if earlier and (is_listed or (earlier.state in OPEN and earlier.incident.is_high == incident.is_high)):
            tonight.append(_continued(earlier, incident, past.decisions.get(earlier.id)))
        elif incident in numbered:
            tonight.append(Followed(numbered[incident].id, State.NEW, incident, Reading.of(incident)))
        elif is_listed:
            tonight.append(Followed(next_id, State.NEW, incident, Reading.of(incident)))
            next_id += 1
    seen = {each.id for each in tonight}
    gone = [each for each in past.latest if each.state in OPEN and each.id not in seen]
    closed = [_not_found(each, tonight, night, found.last_day) for each in gone]
    return [*(_after_merging(each, closed, past.decisions) for each in tonight), *closed]


def _is_remembered(earlier: Followed, night: date) -> bool:
    is_recent = earlier.state in OPEN or (night - earlier.incident.night).days <= REMEMBERED_DAYS
    return is_recent and earlier.state is not State.MERGED and earlier.incident.last_departure >= night


def _matched(incidents: Sequence[Incident], known: Sequence[Followed], night: date) -> dict[Incident, Followed]:
    """Pair them off: those that point the same way first, then the open ones, then the most alike."""
    pairs = sorted(_possible_pairs(incidents, known, night), key=lambda pair: pair[0], reverse=True)
    matches: dict[Incident, Followed] = {}
    for _, incident, earlier in pairs:
        if incident not in matches and earlier not in matches.values():
            matches[incident] = earlier
    return matches


def _possible_pairs(
    incidents: Sequence[Incident], known: Sequence[Followed], night: date
) -> Iterator[tuple[tuple[bool, bool, float], Incident, Followed]]:
    for incident in incidents:
        for earlier in known:
            before, is_open = earlier.incident, earlier.state in OPEN
            shared, own, theirs = _cells(night, incident, before), _cells(night, incident), _cells(night, before)
            likeness = shared / max(own + theirs - shared, 1)
            is_same_way = incident.is_high == before.is_high
            began_since = incident.since is not None and incident.since > before.night
            goes_on = is_same_way and not began_since and shared >= max(_INSIDE_SHARE * min(own, theirs), 1)
            if goes_on or (is_open and likeness >= _ALIKE_SHARE):
                yield (is_same_way, is_open, likeness), incident, earlier


def _cells(night: date, *incidents: Incident) -> int:
    """Count the open dates, on each leg, that all the incidents cover. One of price shares none with one of demand."""
    if len({each.kind is IncidentKind.PRICE for each in incidents}) > 1:
        return 0
    first, last = max(night, *(each.first_departure for each in incidents)), min(e.last_departure for e in incidents)
    legs = set(incidents[0].legs).intersection(*(each.legs for each in incidents))
    return max((last - first).days + 1, 0) * len(legs)


def _continued(earlier: Followed, incident: Incident, decided: Decided | None) -> Followed:
    reading = Reading.of(incident)
    decided = decided if decided and decided.id > earlier.overruled else None
    if reading.is_much_worse_than(decided.reading if decided else earlier.raised):
        return Followed(earlier.id, State.NEW, incident, reading, 0, decided.id if decided else earlier.overruled)
    has_settled = incident.is_lasting or earlier.state is State.NEW_LEVEL
    return replace(earlier, state=State.NEW_LEVEL if has_settled else State.ONGOING, incident=incident, calm_nights=0)


def _not_found(earlier: Followed, tonight: Sequence[Followed], night: date, last_day: date | None) -> Followed:
    """A night without new data says nothing, so it does not count as a calm one."""
    before = earlier.incident
    if before.last_departure < night:
        return replace(earlier, state=State.DEPARTED)
    for other in tonight:
        is_inside = _cells(night, before, other.incident) >= _INSIDE_SHARE * _cells(night, before)
        if is_inside and other.incident.is_high == before.is_high and other.state in OPEN:
            return replace(earlier, state=State.MERGED, merged_into=other.id)
    calm = earlier.calm_nights + (last_day is not None and last_day > before.night)
    return replace(earlier, state=State.RESOLVED if calm >= _CALM_NIGHTS else State.ONGOING, calm_nights=calm)


def _after_merging(survivor: Followed, closed: Sequence[Followed], decisions: Mapping[int, Decided]) -> Followed:
    """An incident that was in view does not vanish into one that is hidden."""

    def hiding(each: Followed) -> int:
        decided = decisions.get(each.id)
        return decided.id if decided and decided.hides and decided.id > each.overruled else 0

    takes_in_shown = any(each.merged_into == survivor.id and not hiding(each) for each in closed)
    return replace(survivor, overruled=hiding(survivor)) if takes_in_shown and hiding(survivor) else survivor
