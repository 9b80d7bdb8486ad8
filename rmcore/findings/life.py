"""From one night's findings to the next: which is which, and which the analyst must be told of again.

A night's states follow from the nights before it, and from the decisions that were made before it ran. So running it
again gives the same states.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from rmcore.findings.finding import Finding, FindingType, open_cells

REMEMBERED_DAYS = 28
"""An incident that comes back within this many days is the same one. A departure always keeps its alert."""

_ALIKE_SHARE = 0.3
"""Two findings are alike if they share this much of all that either covers..."""
_INSIDE_SHARE = 0.5
"""...and one lies in the other if they share this much of it."""
_CALM_NIGHTS = 2


class State(StrEnum):
    NEW = "new"
    ONGOING = "ongoing"
    RESOLVED = "resolved"
    DEPARTED = "departed"
    MERGED = "merged"
    NEW_LEVEL = "new level"
    LEFT_OUT = "left out"


OPEN = (State.NEW, State.ONGOING)
STANDING = (*OPEN, State.NEW_LEVEL)


class Strength(StrEnum):
    LISTED = "listed"
    NEAR = "near"
    """Too weak to open, but strong enough to stay open."""
    ORDINARY = "ordinary"


@dataclass(frozen=True, eq=False)
class Sighting:
    """What tonight's search says of some departures."""

    finding: Finding
    strength: Strength
    is_lasting: bool = False


@dataclass(frozen=True)
class SearchResult:
    type: FindingType
    night: date
    sightings: Sequence[Sighting]
    """The strongest first."""
    searched_until: date | None = None
    """The last booking day with data, where the lack of a sighting says that a finding is gone."""
    is_wanted: Callable[[Finding], bool] = lambda _: True
    """Whether the settings let a finding on the list."""
    most: int | None = None
    retired: Set[str] = frozenset()
    """A finding that has only such legs is left out too."""


@dataclass(frozen=True, eq=False)
class TrackedFinding:
    """A finding on one night of its life. Its figures are those of the last night on which it was found."""

    id: int
    state: State
    finding: Finding
    calm_nights: int = 0
    merged_into: int | None = None
    owner_from: int | None = None
    """The finding whose owner it has taken over in a merge."""


class PreviousState(NamedTuple):
    """A finding on its last night before tonight, with what the decisions had made of it."""

    tracked: TrackedFinding
    night: date
    last_told: Finding
    """How it stood when it was last new, or last decided on."""
    dismissed_on: date | None = None
    snoozed_on: date | None = None
    until: date | None = None
    has_owner: bool = False

    def hidden_since(self, night: date) -> date | None:
        """Return the night of the latest decision that hides it on a night."""
        snoozed_on = self.snoozed_on if self.until and self.until > night else None
        return max(filter(None, (self.dismissed_on, snoozed_on)), default=None)


@dataclass(frozen=True, eq=False)
class FindingHistory:
    latest: Sequence[PreviousState]
    numbered: Sequence[TrackedFinding]
    """Those that another run of this night, or a later night, found first. They keep their ids."""
    next_id: int


def next_states(past: FindingHistory, search: SearchResult) -> list[TrackedFinding]:
    """Return tonight's state of every finding that is open, or that opens or closes tonight, the listed ones first."""
    before = {each.tracked.id: each for each in past.latest}
    known = [each.tracked for each in past.latest if _is_remembered(each.tracked, search)]
    matches = _matched(search.sightings, known, search)
    opening = [each for each in search.sightings if each.strength is Strength.LISTED and each not in matches]
    numbered, next_id = _matched(opening, past.numbered, search), past.next_id
    tonight: list[TrackedFinding] = []
    for sighting in search.sightings:
        if sighting in matches:
            tonight += _found_again(before[matches[sighting].id], sighting, search)
        elif sighting in numbered:
            tonight.append(TrackedFinding(numbered[sighting].id, State.NEW, sighting.finding))
        elif sighting.strength is Strength.LISTED:
            tonight.append(TrackedFinding(next_id, State.NEW, sighting.finding))
            next_id += 1
    seen, standing = {each.id for each in tonight}, _ByLeg(each for each in tonight if each.state in OPEN)
    gone = (each.tracked for each in past.latest if each.tracked.state in OPEN and each.tracked.id not in seen)
    tonight += [_not_found(each, standing, search) for each in gone]
    return _within_settings(_after_merges(tonight, before, search.night), search)


class _ByLeg:
    def __init__(self, findings: Iterable[TrackedFinding]) -> None:
        self._on: defaultdict[str, list[TrackedFinding]] = defaultdict(list)
        for each in findings:
            for leg in each.finding.legs:
                self._on[leg].append(each)

    def sharing_a_leg_with(self, finding: Finding) -> Iterable[TrackedFinding]:
        return dict.fromkeys(each for leg in finding.legs for each in self._on.get(leg, ()))


def _is_remembered(earlier: TrackedFinding, search: SearchResult) -> bool:
    is_recent = (search.night - earlier.finding.found_on).days <= REMEMBERED_DAYS
    is_kept = is_recent or earlier.state in OPEN or search.type is FindingType.ALERT
    return is_kept and earlier.state is not State.MERGED and earlier.finding.last_departure >= search.night


def _matched(
    sightings: Sequence[Sighting], known: Sequence[TrackedFinding], search: SearchResult
) -> dict[Sighting, TrackedFinding]:
    """Pair them off: those that point the same way first, then the open ones, then the most alike."""
    matches: dict[Sighting, TrackedFinding] = {}
    taken: set[int] = set()
    for _, sighting, earlier in sorted(_pairs(sightings, _ByLeg(known), search), key=lambda pair: pair[0]):
        if sighting not in matches and earlier.id not in taken:
            matches[sighting] = earlier
            taken.add(earlier.id)
    return matches


def _pairs(
    sightings: Sequence[Sighting], known: _ByLeg, search: SearchResult
) -> Iterator[tuple[tuple[bool, bool, float, int], Sighting, TrackedFinding]]:
    for sighting in sightings:
        now = sighting.finding
        for earlier in known.sharing_a_leg_with(now):
            then, is_open = earlier.finding, earlier.state in OPEN
            if not (shared := open_cells(search.night, now, then)):
                continue
            own, theirs = open_cells(search.night, now), open_cells(search.night, then)
            likeness, has_turned = shared / (own + theirs - shared), now.direction != then.direction
            began_since = now.since is not None and now.since > then.found_on
            goes_on = not (has_turned or began_since) and shared >= _INSIDE_SHARE * min(own, theirs)
            if goes_on or ((is_open or search.type is FindingType.ALERT) and likeness >= _ALIKE_SHARE):
                yield (has_turned, not is_open, -likeness, earlier.id), sighting, earlier


def _found_again(earlier: PreviousState, sighting: Sighting, search: SearchResult) -> Iterator[TrackedFinding]:
    """A finding opens when it is listed, and stays open while it is near to that. So it does not flicker."""
    was, now, is_open = earlier.tracked, sighting.finding, earlier.tracked.state in OPEN
    is_near = sighting.strength is Strength.NEAR and is_open and now.direction == was.finding.direction
    if sighting.strength is Strength.LISTED or is_near:
        # Chance gives many alerts, so one that is back is looked at anew. An incident that is back is the same event.
        is_back = search.type is FindingType.ALERT and not (is_open or earlier.hidden_since(search.night))
        if is_back or now.is_much_worse_than(earlier.last_told):
            state = State.NEW
        else:
            state = State.NEW_LEVEL if sighting.is_lasting or was.state is State.NEW_LEVEL else State.ONGOING
        yield replace(was, state=state, finding=now, calm_nights=0)
    elif is_open and search.type is FindingType.ALERT:
        yield _after_a_calm_night(replace(was, finding=now))


def _after_a_calm_night(earlier: TrackedFinding) -> TrackedFinding:
    calm = earlier.calm_nights + 1
    return replace(earlier, state=State.RESOLVED if calm >= _CALM_NIGHTS else State.ONGOING, calm_nights=calm)


def _not_found(earlier: TrackedFinding, standing: _ByLeg, search: SearchResult) -> TrackedFinding:
    """A night without new data says nothing, so it does not count as a calm one."""
    then, night = earlier.finding, search.night
    if then.last_departure < night:
        return replace(earlier, state=State.DEPARTED)
    for other in standing.sharing_a_leg_with(then):
        is_inside = open_cells(night, then, other.finding) >= _INSIDE_SHARE * open_cells(night, then)
        if is_inside and other.finding.direction == then.direction and search.is_wanted(other.finding):
            return replace(earlier, state=State.MERGED, merged_into=other.id)
    if search.searched_until is not None and search.searched_until > then.found_on:
        return _after_a_calm_night(earlier)
    return replace(earlier, state=State.ONGOING)


def _after_merges(tonight: list[TrackedFinding], before: dict[int, PreviousState], night: date) -> list[TrackedFinding]:
    """A finding takes over an owner from its parts, and is new again when a part would be in view and it is not.

    A decision that was made after the merge covers the part too.
    """
    merged = [each for each in before.values() if each.tracked.merged_into]
    merged += [before[each.id]._replace(tracked=each, night=night) for each in tonight if each.merged_into]
    parts: defaultdict[int | None, list[PreviousState]] = defaultdict(list)
    for part in merged:
        parts[part.tracked.merged_into].append(part)

    def is_due_in_view(whole: PreviousState) -> bool:
        since = whole.hidden_since(night)
        return since is None or any(part.night > since and is_due_in_view(part) for part in parts[whole.tracked.id])

    def with_its_parts(now: TrackedFinding) -> TrackedFinding:
        whole = before.get(now.id)
        owned = [part.tracked for part in parts[now.id] if part.night == night and part.has_owner]
        if owned and not (whole and whole.has_owner):
            now = replace(now, owner_from=owned[0].id)
        is_hiding_a_part = whole and whole.hidden_since(night) and is_due_in_view(whole)
        return replace(now, state=State.NEW) if is_hiding_a_part and now.state in OPEN else now

    return [with_its_parts(each) if each.id in parts else each for each in tonight]


def _within_settings(tonight: list[TrackedFinding], search: SearchResult) -> list[TrackedFinding]:
    wanted = [each for each in tonight if each.state in OPEN and search.is_wanted(each.finding)]
    kept = set([each for each in wanted if not search.retired >= set(each.finding.legs)][: search.most])
    return [each if each in kept or each.state not in OPEN else replace(each, state=State.LEFT_OUT) for each in tonight]
