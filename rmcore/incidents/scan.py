"""The scan of the whole network: from its routes' evidence to ranked incidents."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from rmcore.base.arrays import IntArray
from rmcore.base.compiled import on_all_cores
from rmcore.base.days import day_date
from rmcore.incidents.budgeting import split_by
from rmcore.incidents.by_route import ScannedLeg, ScannedRoutes
from rmcore.incidents.chance import ChanceCurve, with_strength, without_tonights
from rmcore.incidents.describing import Describer
from rmcore.incidents.drift import drifts
from rmcore.incidents.extent import Box, Extents
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incidents
from rmcore.incidents.leg_sets import LegSet, distinct, learnt_clusters, named_sets
from rmcore.incidents.merging import lies_in, merged, share_explained
from rmcore.incidents.not_on_sale import absent_boxes, late_boxes
from rmcore.incidents.overlaps import Candidate, without_overlaps
from rmcore.incidents.search import Boxes, BoxSearch, SearchRange, as_frame, renumbered, strongest
from rmcore.incidents.settings import STILL_OPEN, IncidentBudget

_CLOSEST, _MOST_CLOSEST = 3, 100
_NARROWED_SEARCH = 10
"""Where `top` meets a filter, this many times as many incidents are looked at."""
_DEEPER_SEARCHES = np.array([1, 4])
"""Where overlaps leave fewer than `top`, this many times as many are looked at."""
_SETS_IN_A_BLOCK = 4
_COUNTED_SHARE = 0.3
"""A past night stands for a regular one if it has this share of the counts of a busy night."""


def scan(
    parts: Sequence[ScannedRoutes], reach: SearchRange, known: GroupsAndCalendar, budget: IncidentBudget
) -> Incidents:
    """Search the night at which the curves were cut, or else every night of their history."""
    legs, own_boxes = _in_order(parts)
    if not legs:
        return Incidents()
    tuning, night, excesses = reach.tuning, reach.night, [leg.excess for leg in legs]
    named = named_sets([each.names for each in excesses], known.groups)
    clusters = learnt_clusters(np.array([leg.movements for leg in legs])) if tuning.clusters else []
    search = BoxSearch(excesses, sets := distinct([*named, *clusters]), reach)
    starts = range(len(legs), len(sets), _SETS_IN_A_BLOCK)
    shared = on_all_cores(partial(search.candidates, range(len(sets))[at : at + _SETS_IN_A_BLOCK]) for at in starts)

    past = _regular_nights(legs, reach)
    boxes = with_strength(as_frame(strongest(chain(own_boxes, shared))), past, search.horizon, tuning)
    chance = ChanceCurve.of(without_tonights(boxes, sets, night), sets, past, tuning)
    if night is not None:
        boxes = boxes.filter(night=night)
    if budget.direction:
        boxes = boxes.filter(is_high=int(budget.direction == "high"))
    at_least = (budget.top or 0) * (_NARROWED_SEARCH if budget.min_units or budget.min_units_for else 1) + _CLOSEST
    rarer_than = 0 if budget.top is not None else budget.false_incidents * (1 if night is None else STILL_OPEN)
    describer = Describer(Extents(excesses, sets, search.horizon, tuning), named)
    not_on_sale = list(_not_on_sale(legs, describer, reach, len(past)))
    for looked_at in at_least * _DEEPER_SEARCHES:
        strong = merged(search, describer.extents, boxes, chance, rarer_than, looked_at)
        found = [(each.box, chance.by_chance(each.strength)) for each in strong]
        candidates = [*_with_drifts(found, legs, named, describer, reach), *not_on_sale]
        ranked = without_overlaps(candidates, budget.false_incidents)
        listed, closest = split_by(budget, ranked, known.groups)
        if len(listed) >= (budget.top or 0) or len(strong) < looked_at:
            break
    names = {name for each in excesses for name in each.names}
    is_open = [each for each in excesses if len(each.departures) and each.departures[-1] >= (night or 0)]
    return Incidents(
        listed=tuple(map(known.explain, listed)),
        closest=tuple(map(known.explain, closest[:_MOST_CLOSEST])),
        left_out=tuple(each for each in ranked if each not in listed and each not in closest),
        past_nights=len(past),
        is_calibrated=len(past) >= tuning.fewest_nights,
        borrowing_legs=tuple(each.names[-1] for each in is_open if each.is_new and len(legs) > 1),
        legs_only_in_groups=tuple(sorted({leg for leg, _ in known.groups} - names)),
        last_day=day_date(max(leg.last_day for leg in legs)),
    )


def _in_order(parts: Sequence[ScannedRoutes]) -> tuple[list[ScannedLeg], Iterator[Boxes]]:
    """Number the legs by their names, whatever their batches were."""
    legs = [leg for part in parts for leg in part.legs]
    order = sorted(range(len(legs)), key=lambda at: legs[at].excess.names)
    numbers = np.split(np.argsort(order), np.cumsum([len(part.legs) for part in parts]))
    boxes = (renumbered(part.fetched_boxes(), own) for part, own in zip(parts, numbers, strict=False))
    return [legs[at] for at in order], boxes


def _regular_nights(legs: Sequence[ScannedLeg], reach: SearchRange) -> IntArray:
    """A night without data is no evidence of anything, and neither is one before the first departure."""
    nights, counted = np.array(reach.nights), np.sum([leg.counted for leg in legs], axis=0)
    if not counted.any():
        return nights[:0]
    has_data = counted >= _COUNTED_SHARE * np.quantile(counted[counted > 0], 0.75)
    return np.asarray(nights[has_data & (nights >= reach.settled) & (nights < reach.nights[-1])])


def _with_drifts(
    found: list[tuple[Box, float]],
    legs: Sequence[ScannedLeg],
    sets: Sequence[LegSet],
    describer: Describer,
    reach: SearchRange,
) -> Iterator[Candidate]:
    """A drift gives way to a rarer box that shows most of it, and takes in the weaker ones that it explains."""
    sums, tuning = np.array([leg.against_last_year for leg in legs]), reach.tuning
    for drift in drifts(sums, sets, reach.nights[-1], describer.extents.horizon, tuning):
        alike = [(box, by) for box, by in found if box.is_high == drift.box.is_high and box.night == drift.box.night]
        if not lies_in(drift.box, [box for box, by_chance in alike if by_chance < drift.by_chance]):
            inside = [box for box, by in alike if by >= drift.by_chance and lies_in(box, [drift.box])]
            least = 1 / tuning.another_event
            explained = [box for box in inside if share_explained(describer.extents, box, [drift.box]) >= least]
            found = [(box, by) for box, by in found if box not in explained]
            describe = partial(
                describer.incident, by_chance=drift.by_chance, keeps_window=True, against_last_year=drift.ratio
            )
            yield Candidate(drift.box, describe)
    yield from (Candidate(box, partial(describer.incident, by_chance=by_chance)) for box, by_chance in found)


def _not_on_sale(
    legs: Sequence[ScannedLeg], describer: Describer, reach: SearchRange, past: int
) -> Iterator[Candidate]:
    night, in_hindsight, horizon = reach.nights[-1], reach.night is None, describer.extents.horizon
    running = [leg.excess for leg in legs if in_hindsight or len(leg.excess.rows(night, night + horizon))]
    open_dates = sum(min(len(each.departures), horizon) for each in running)
    gaps, past_dates = [leg.gaps for leg in legs], sum(leg.past_dates for leg in legs)
    for box, by_chance in absent_boxes(gaps, past_dates, open_dates, night, in_hindsight=in_hindsight):
        yield Candidate(box, partial(describer.incident, by_chance=by_chance, keeps_window=True))
    for box, by_chance in late_boxes([leg.openings for leg in legs], past, night, in_hindsight=in_hindsight):
        yield Candidate(box, partial(describer.incident, by_chance=by_chance, keeps_window=True, opened_late=True))
