"""One action for a departure or an incident: why, by when, and what it is worth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import Enum, StrEnum, auto

from rmcore.response.prospects import Prospect, Range, next_morning

_SMALL_CHANGE = 0.05
_WORTH_MORE_CAPACITY = 0.05
"""Of the capacity: the demand that must be turned away."""
_LOOK_AGAIN = timedelta(7)


class Action(StrEnum):
    CLOSE = "close"
    ADD_CAPACITY = "add-capacity"
    OPEN = "open"
    CHECK = "check"
    WAIT = "wait"


class Ground(Enum):
    SELLS_OUT = auto()
    MAY_SELL_OUT = auto()
    """Only the upper end of its projection reaches the capacity."""
    AHEAD = auto()
    """No capacity is known."""
    TIGHTER_LIMITS = auto()
    SOLD_OUT = auto()
    FULL_UNDER_BEST_LIMITS = auto()
    BEHIND = auto()
    BEHIND_UNDER_BEST_LIMITS = auto()
    LOOSER_LIMITS = auto()
    NOT_SELLING = auto()
    WHOLE_LEG = auto()
    FARES = auto()
    HAS_ROOM = auto()
    MAY_FILL_UNDER_BEST_LIMITS = auto()
    FILLS_ANYWAY = auto()
    FULL_WITH_LITTLE_OVER = auto()
    TIMING = auto()
    NEW_LEVEL = auto()
    ENDED = auto()
    UNKNOWN = auto()
    """It is easing, or has no projection tonight."""


_GROUNDS = {
    Action.CLOSE: (Ground.SELLS_OUT, Ground.MAY_SELL_OUT, Ground.AHEAD, Ground.TIGHTER_LIMITS),
    Action.ADD_CAPACITY: (Ground.SOLD_OUT, Ground.FULL_UNDER_BEST_LIMITS),
    Action.OPEN: (Ground.BEHIND, Ground.BEHIND_UNDER_BEST_LIMITS, Ground.LOOSER_LIMITS),
    Action.CHECK: (Ground.NOT_SELLING, Ground.WHOLE_LEG, Ground.FARES),
}
OPEN_TO_LIMITS = (Ground.SELLS_OUT, Ground.MAY_SELL_OUT, Ground.HAS_ROOM, Ground.BEHIND)


@dataclass(frozen=True)
class Advice:
    ground: Ground
    by: date | None = None
    """The day by which to act, or after a wait to look again."""
    units: Range | None = None
    """The bookings that it is about: those turned away, above the normal, or missing."""
    worth: Range | None = None
    """In money, where the data has a price."""
    sell_out_on: date | None = None
    departures: int = 1
    """Of an incident: those to act on."""

    @property
    def action(self) -> Action:
        return next((action for action, grounds in _GROUNDS.items() if self.ground in grounds), Action.WAIT)


def advise(
    prospect: Prospect | None, sell_up: float, *, is_high: bool, has_stalled: bool = False, is_shock: bool = False
) -> Advice:
    """`sell_up` is the multiple of the price that half of the buyers would pay."""
    if prospect is None:
        return Advice(Ground.WHOLE_LEG if is_shock else Ground.UNKNOWN)
    soon = next_morning(prospect.today, prospect.departure)
    by = max(soon, min(prospect.tenth_sold_on, prospect.departure))
    change = Range(*(each - prospect.normal for each in prospect.sales))

    def about(ground: Ground, units: Range, when: date = by) -> Advice:
        units = Range(*sorted(max(each, 0) for each in units))
        return Advice(
            ground, when, units, units.times(prospect.price) if prospect.price else None, prospect.sell_out_on
        )

    def wait(ground: Ground) -> Advice:
        return Advice(ground, max(soon, min(by, prospect.today + _LOOK_AGAIN)), sell_out_on=prospect.sell_out_on)

    if is_shock:
        return Advice(Ground.WHOLE_LEG, soon)
    if prospect.departure <= prospect.today:
        return Advice(Ground.ENDED)
    if prospect.is_sold_out:
        is_worth_it = prospect.turned_away.middle >= 1
        return about(Ground.SOLD_OUT, prospect.turned_away, soon) if is_worth_it else wait(Ground.FULL_WITH_LITTLE_OVER)
    if has_stalled:
        rest = min(prospect.usual_rest, prospect.room - prospect.observed)
        return about(Ground.NOT_SELLING, Range(0, rest, max(rest, prospect.sales.high - prospect.observed)), soon)
    if prospect.sell_out_on is not None:
        if not is_high or prospect.turned_away.middle < 1:
            return wait(Ground.FILLS_ANYWAY)
        return replace(about(Ground.SELLS_OUT, prospect.turned_away), worth=_gain_from_price(prospect, sell_up))
    if (1 if is_high else -1) * change.middle < max(1, _SMALL_CHANGE * prospect.normal):
        return wait(Ground.TIMING)
    if not is_high:
        return about(Ground.BEHIND, change.times(-1))
    if prospect.turned_away.high >= 1:
        return replace(about(Ground.MAY_SELL_OUT, prospect.turned_away), worth=_gain_from_price(prospect, sell_up))
    return wait(Ground.HAS_ROOM) if prospect.capacity else replace(about(Ground.AHEAD, change), worth=None)


def _gain_from_price(prospect: Prospect, sell_up: float) -> Range | None:
    """The seats left can be sold at the price at which just as many still buy.

    Buyers halve with each markup of (sell_up - 1), so gain = left * price * (sell_up - 1) * log2(demand / left).
    It is taken no further than one halving.
    """
    if prospect.price is None:
        return None
    left = prospect.room - prospect.observed
    halvings = (min(math.log2(1 + each / left), 1) for each in prospect.turned_away)
    return Range(*halvings).times(left * prospect.price * (sell_up - 1))


def with_limits(advice: Advice, prospect: Prospect, gain: Range | None) -> Advice:
    """Take in a trial of other limits. `gain` is None where none were clearly better."""
    if advice.ground not in OPEN_TO_LIMITS:
        return advice
    if gain is not None:
        ground = Ground.LOOSER_LIMITS if advice.ground is Ground.BEHIND else Ground.TIGHTER_LIMITS
        # The gain is simulated from today on.
        return Advice(ground, next_morning(prospect.today, prospect.departure), None, gain, advice.sell_out_on)
    if advice.ground is Ground.MAY_SELL_OUT:
        return Advice(Ground.MAY_FILL_UNDER_BEST_LIMITS, advice.by)
    if advice.ground is not Ground.SELLS_OUT:
        return replace(advice, ground=Ground.BEHIND_UNDER_BEST_LIMITS) if advice.ground is Ground.BEHIND else advice
    if prospect.turned_away.middle < _WORTH_MORE_CAPACITY * prospect.room:
        return Advice(Ground.FULL_WITH_LITTLE_OVER, advice.by, sell_out_on=advice.sell_out_on)
    worth = prospect.turned_away.times(prospect.price) if prospect.price else None
    return replace(advice, ground=Ground.FULL_UNDER_BEST_LIMITS, worth=worth)


def summed(advices: Sequence[Advice]) -> Advice:
    """Join like advice on several departures. They share one cause, so their ranges add up."""

    def total(ranges: list[Range | None]) -> Range | None:
        known = [each for each in ranges if each is not None]
        return Range(*map(sum, zip(*known, strict=True))) if len(known) == len(ranges) else None

    return Advice(
        ground=advices[0].ground,
        by=min(filter(None, (each.by for each in advices)), default=None),
        units=total([each.units for each in advices]),
        worth=total([each.worth for each in advices]),
        sell_out_on=min(filter(None, (each.sell_out_on for each in advices)), default=None),
        departures=len(advices),
    )
