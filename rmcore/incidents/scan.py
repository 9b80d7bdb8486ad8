"""The scan from end to end: from screened curves to ranked incidents."""

from collections.abc import Sequence

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import in_blocks
from rmcore.base.days import day_date
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.borrowing import Pattern, borrowed_patterns
from rmcore.incidents.chance import Chance, with_strength, without_tonights
from rmcore.incidents.damping import without_glitches
from rmcore.incidents.describing import Describer
from rmcore.incidents.excess import LegExcess, Measure, Part
from rmcore.incidents.expectation import expect
from rmcore.incidents.extent import Extents
from rmcore.incidents.feed import Feed, check_feed
from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.leg_sets import distinct, learnt_clusters, named_sets
from rmcore.incidents.merging import merged
from rmcore.incidents.missing import missing_departures
from rmcore.incidents.prices import new_prices
from rmcore.incidents.rates import Cells
from rmcore.incidents.search import Search
from rmcore.incidents.settings import STILL_OPEN, Budget
from rmcore.incidents.tuning import TUNING, ScanTuning
from rmcore.screening.faults import Screening
from rmcore.screening.horizons import shortened_horizons

_CLOSEST = 3
_NOTICED_DAYS = 3
_LEGS_IN_A_BLOCK = 8
_NARROWED_SEARCH = 10
"""Where `top` meets a filter, this many times as many incidents are looked at."""
_MOVEMENT_CLIP = 3.0
_RECENT_DEPARTURES = 56


def scan(screened: Sequence[Screening], known: Known, budget: Budget, tuning: ScanTuning = TUNING) -> Incidents:
    """Search the night at which the curves were cut, or else every night of their history."""
    screened = sorted((leg for leg in screened if (leg.curves.latest >= 0).any()), key=lambda leg: leg.curves.leg)
    if not screened:
        return Incidents()
    sets = named_sets([leg.curves.leg for leg in screened], known.groups)
    feed, night = check_feed(screened, sets), screened[0].curves.night
    nights, past = _nights(feed.legs, night, tuning)
    patterns = borrowed_patterns(feed.legs, sets, nights[-1], tuning)
    legs = _excesses(feed, known, patterns, nights, tuning)
    sets = distinct([*sets, *learnt_clusters(np.array([_movements(leg, nights) for leg in legs]))])

    search = Search(legs, sets, nights, _small_excess(feed.legs, nights[-1], tuning), tuning)
    boxes = with_strength(search.candidates(), past, search.horizon, tuning)
    chance = Chance.of(without_tonights(boxes, sets, night), sets, past, tuning)
    if night is not None:
        boxes = boxes.filter(night=night)
    if budget.direction:
        boxes = boxes.filter(is_high=int(budget.direction == "high"))
    at_least = (budget.top or 0) * (_NARROWED_SEARCH if budget.min_units or budget.min_units_for else 1) + _CLOSEST
    rarer_than = 0 if budget.top is not None else budget.false_incidents * (1 if night is None else STILL_OPEN)
    extents = Extents(legs, sets, search.horizon, tuning)
    describer = Describer(extents, sets, patterns)
    found = (
        describer.incident(each.box, chance.by_chance(each.strength))
        for each in merged(search, extents, boxes, chance, rarer_than, at_least)
    )
    every = [*filter(None, found), *missing_departures(feed.legs, describer, nights[-1], in_hindsight=night is None)]
    listed, closest = budget.split(sorted(every, key=lambda incident: incident.by_chance), known.groups)
    return Incidents(
        listed=tuple(map(known.explain, listed)),
        closest=tuple(map(known.explain, closest)),
        feed_notices=tuple(each for each in feed.notices if night is None or each.day > night - _NOTICED_DAYS),
        past_nights=len(past),
        is_calibrated=len(past) >= tuning.fewest_nights,
        borrowing_legs=tuple(feed.legs[leg].leg for leg in sorted(patterns) if feed.legs[leg].is_open.any()),
        legs_only_in_groups=tuple(sorted({leg for leg, _ in known.groups} - {curves.leg for curves in feed.legs})),
        last_day=day_date(feed.last_day),
    )


def _nights(legs: Sequence[LegCurves], night: int | None, tuning: ScanTuning) -> tuple[range, range]:
    """Return the nights to scan, and those of them that can stand for a regular night.

    An export often starts with the early bookings of its first departures. Those nights have too few open dates.
    """
    observed = [curves.observed_on[~np.isnan(curves.values)] for curves in legs]
    first = min(int(days.min(initial=curves.departures[-1])) for days, curves in zip(observed, legs, strict=True))
    last = max(int(days.max(initial=first)) for days in observed)
    start, tonight = first, last if night is None else night
    if night is not None:
        affordable = np.clip(tuning.most_leg_nights // len(legs), tuning.least_past_nights, tuning.past_nights)
        start = max(first, night - int(affordable))
    first_departure = min(int(curves.departures[0]) for curves in legs)
    settled = max(start, first + tuning.guard_days, first_departure)
    return range(start, tonight + 1), range(settled, min(tonight, last + 1))


def _excesses(
    feed: Feed, known: Known, patterns: dict[int, Pattern], nights: range, tuning: ScanTuning
) -> list[LegExcess]:
    def of_leg(number: int) -> LegExcess:
        curves = without_glitches(feed.legs[number], tuning)
        cells = Cells(curves, shortened_horizons(curves, known.shortened), tuning)
        day_shares = np.where(curves.observed_on == feed.last_day, feed.last_day_share, 1.0)
        expected = expect(cells, known.event_numbers(curves), patterns.get(number), day_shares)
        kept = slice(np.searchsorted(curves.departures, nights.start - tuning.flank_days), None)
        return LegExcess.of(cells, expected, new_prices(cells), kept)

    numbers = range(len(feed.legs))
    blocks = in_blocks(lambda block: [of_leg(number) for number in numbers[block]], len(numbers), _LEGS_IN_A_BLOCK)
    return [leg for block in blocks for leg in block]


def _movements(leg: LegExcess, nights: range) -> FloatArray:
    """Return the leg's standardised excess on each booking day and on each departure date, or 0 where it has none."""
    steps = np.diff(leg.totals[Measure.PICKUP, : Part.OBSERVED])

    def by(days: IntArray) -> FloatArray:
        days = np.broadcast_to(days, steps.shape[1:]) - nights.start
        inside = (days >= 0) & (days < len(nights))
        excess, _, variance = (np.bincount(days[inside], part[inside], len(nights)) for part in steps)
        return np.asarray((excess / np.sqrt(variance.clip(1e-9))).clip(-_MOVEMENT_CLIP, _MOVEMENT_CLIP))

    return np.concatenate([by(leg.departures[:, None] - leg.days), by(leg.departures[:, None])])


def _small_excess(legs: Sequence[LegCurves], night: int, tuning: ScanTuning) -> float:
    """A usual departure is the one on which a usual booking travels, so many tiny legs do not make it tiny."""
    recent = [
        np.fmax.reduce(curves.values[curves.departures <= night][-_RECENT_DEPARTURES:], axis=1, initial=0)
        for curves in legs
    ]
    sizes = np.array([counts.mean() for counts in recent if len(counts)] or [0])
    return max(tuning.small_share * float((sizes**2).sum() / (sizes.sum() + 1)), 1.0)
