"""The scan from end to end: from screened curves to ranked incidents."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from rmcore.base.compiled import on_all_cores
from rmcore.base.days import day_date
from rmcore.base.shelf import OnDemand, Shelf
from rmcore.base.spreading import Spread
from rmcore.incidents.borrowing import borrowed_patterns
from rmcore.incidents.budgeting import split_by
from rmcore.incidents.chance import Chance, with_strength, without_tonights
from rmcore.incidents.describing import Describer
from rmcore.incidents.excess import LegExcess
from rmcore.incidents.extent import Extents
from rmcore.incidents.feed import check_feed
from rmcore.incidents.fitting import Fitted, Fitting
from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.leg_sets import distinct, learnt_clusters, named_sets
from rmcore.incidents.merging import merged
from rmcore.incidents.missing import missing_departures
from rmcore.incidents.outline import Outline
from rmcore.incidents.search import Search, strongest
from rmcore.incidents.settings import STILL_OPEN, Budget
from rmcore.incidents.tuning import TUNING, ScanTuning
from rmcore.screening.faults import Screening

_CLOSEST = 3
_NOTICED_DAYS = 3
_NARROWED_SEARCH = 10
"""Where `top` meets a filter, this many times as many incidents are looked at."""
_MOST_IN_A_BLOCK, _FEWEST_BLOCKS = 25, 4
_BLOCKS_BETWEEN_CUTS = 10


def scan(
    screened: Sequence[Screening],
    known: Known,
    budget: Budget,
    tuning: ScanTuning = TUNING,
    spread: Spread = on_all_cores,
    shelf: Shelf | None = None,
    given: Sequence[Outline] = (),
) -> Incidents:
    """Search the night at which the curves were cut, or else every night of their history.

    The legs are only ever looked at in turn, so they may come from a shelf. Their outlines, if `given`, save a turn.
    """
    given = given or [Outline.of(leg.curves) for leg in screened]
    order = sorted((at for at, each in enumerate(given) if each.counted), key=lambda at: given[at].leg)
    if not order:
        return Incidents()
    names, night = [given[at].leg for at in order], screened[0].curves.night
    sets = named_sets(names, known.groups)
    feed = check_feed(OnDemand(len(order), lambda at: screened[order[at]]), [given[at] for at in order], sets)
    tonight = _counted_days([Outline.of(curves) for curves in feed.legs])[1] if night is None else night
    outlines = [
        Outline.of(feed.legs[leg], tonight) if night is None or leg in feed.altered else given[at]
        for leg, at in enumerate(order)
    ]
    nights, past = _nights(outlines, night, tuning)
    patterns = borrowed_patterns(feed.legs, np.array([each.past for each in outlines]), sets, tonight, tuning)
    horizon = min(max(each.horizon for each in outlines), tuning.longest_horizon) + 1

    search = Search((), (), nights, horizon, _small_excess(outlines, tuning), tuning)
    fitting = Fitting(search, known, feed.last_day, feed.last_day_share)
    pieces = (
        partial(fitting.on_their_own, feed.legs[block.start : block.stop], list(map(patterns.get, block)), block.start)
        for block in _blocks(range(len(names)))
    )
    legs, movements, found_boxes = _gathered(spread(pieces), shelf or Shelf())
    sets = distinct([*sets, *learnt_clusters(movements)])
    search = replace(search, legs=legs, sets=sets)
    shared = on_all_cores(partial(search.candidates, block) for block in _blocks(range(len(legs), len(sets))))
    boxes = with_strength(strongest(pl.concat([found_boxes, *shared])), past, horizon, tuning)
    chance = Chance.of(without_tonights(boxes, sets, night), sets, past, tuning)
    if night is not None:
        boxes = boxes.filter(night=night)
    if budget.direction:
        boxes = boxes.filter(is_high=int(budget.direction == "high"))
    at_least = (budget.top or 0) * (_NARROWED_SEARCH if budget.min_units or budget.min_units_for else 1) + _CLOSEST
    rarer_than = 0 if budget.top is not None else budget.false_incidents * (1 if night is None else STILL_OPEN)
    extents = Extents(legs, sets, horizon, tuning)
    describer = Describer(extents, sets, patterns)
    found = (
        describer.incident(each.box, chance.by_chance(each.strength))
        for each in merged(search, extents, boxes, chance, rarer_than, at_least)
    )
    every = [*filter(None, found), *missing_departures(feed.legs, describer, nights[-1], in_hindsight=night is None)]
    listed, closest = split_by(budget, sorted(every, key=lambda incident: incident.by_chance), known.groups)
    return Incidents(
        listed=tuple(map(known.explain, listed)),
        closest=tuple(map(known.explain, closest)),
        feed_notices=tuple(each for each in feed.notices if night is None or each.day > night - _NOTICED_DAYS),
        past_nights=len(past),
        is_calibrated=len(past) >= tuning.fewest_nights,
        borrowing_legs=tuple(names[leg] for leg in sorted(patterns) if outlines[leg].is_open),
        legs_only_in_groups=tuple(sorted({leg for leg, _ in known.groups} - set(names))),
        last_day=day_date(feed.last_day),
    )


def _blocks(numbers: range) -> Iterator[range]:
    size = min(_MOST_IN_A_BLOCK, len(numbers) // _FEWEST_BLOCKS + 1)
    return (numbers[start : start + size] for start in range(0, len(numbers), size))


def _gathered(blocks: Iterable[Fitted], shelf: Shelf) -> Fitted:
    legs: list[LegExcess] = []
    movements, boxes = [], []
    for block in blocks:
        legs += [leg.shelved(shelf) for leg in block.legs]
        movements.append(block.movements)
        boxes.append(block.boxes)
        if len(boxes) > _BLOCKS_BETWEEN_CUTS:
            boxes = [strongest(pl.concat(boxes))]
    return Fitted(legs, np.vstack(movements), pl.concat(boxes))


def _counted_days(legs: Sequence[Outline]) -> tuple[int, int]:
    first = min(each.counted[0] if each.counted else each.last_departure for each in legs)
    return first, max(each.counted[1] if each.counted else first for each in legs)


def _nights(legs: Sequence[Outline], night: int | None, tuning: ScanTuning) -> tuple[range, range]:
    """Return the nights to scan, and those of them that can stand for a regular night.

    An export often starts with the early bookings of its first departures. Those nights have too few open dates.
    """
    first, last = _counted_days(legs)
    start, tonight = first, last if night is None else night
    if night is not None:
        affordable = np.clip(tuning.most_leg_nights // len(legs), tuning.least_past_nights, tuning.past_nights)
        start = max(first, night - int(affordable))
    settled = max(start, first + tuning.guard_days, min(each.first_departure for each in legs))
    return range(start, tonight + 1), range(settled, min(tonight, last + 1))


def _small_excess(legs: Sequence[Outline], tuning: ScanTuning) -> float:
    """A usual departure is the one on which a usual booking travels, so many tiny legs do not make it tiny."""
    sizes = np.array([each.usual_size for each in legs if each.usual_size is not None] or [0])
    return max(tuning.small_share * float((sizes**2).sum() / (sizes.sum() + 1)), 1.0)
