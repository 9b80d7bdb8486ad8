"""One action for a departure or an incident: why, by when, and what it is worth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import Enum, StrEnum, auto

from rmcore.response.causes import LikelyCause
from rmcore.response.clues import Cause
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


class Rationale(Enum):
    SELLS_OUT = auto()
    MAY_SELL_OUT = auto()
    """Only the upper end of its projection reaches the capacity."""
    AHEAD = auto()
    """No capacity is known, and it is heading for about the most that its leg has sold."""
    TIGHTER_LIMITS = auto()
    SOLD_OUT = auto()
    FULL_UNDER_BEST_LIMITS = auto()
    BEHIND = auto()
    BEHIND_UNDER_BEST_LIMITS = auto()
    LOOSER_LIMITS = auto()
    NOT_SELLING = auto()
    NOT_IN_THE_TIMETABLE = auto()
    MISTAKE_FARE = auto()
    FARE_TOO_HIGH = auto()
    FARES_HAVE_MOVED = auto()
    OPENED_LATE = auto()
    NO_SIGN_OF_FILLING = auto()
    STILL_BEHIND = auto()
    """It is booking fast, but has less than was expected."""
    STILL_AHEAD = auto()
    HAS_ROOM = auto()
    MAY_FILL_UNDER_BEST_LIMITS = auto()
    FILLS_ANYWAY = auto()
    FULL_WITH_LITTLE_OVER = auto()
    TIMING = auto()
    NEW_LEVEL = auto()
    TOO_LATE = auto()
    """A regular departure sells nothing more either."""
    ENDED = auto()
    UNKNOWN = auto()
    """It is easing, or has no projection tonight."""


_RATIONALES = {
    Action.CLOSE: (Rationale.SELLS_OUT, Rationale.MAY_SELL_OUT, Rationale.AHEAD, Rationale.TIGHTER_LIMITS),
    Action.ADD_CAPACITY: (Rationale.SOLD_OUT, Rationale.FULL_UNDER_BEST_LIMITS),
    Action.OPEN: (
        Rationale.BEHIND,
        Rationale.BEHIND_UNDER_BEST_LIMITS,
        Rationale.LOOSER_LIMITS,
        Rationale.FARE_TOO_HIGH,
    ),
    Action.CHECK: (Rationale.NOT_SELLING, Rationale.NOT_IN_THE_TIMETABLE, Rationale.MISTAKE_FARE),
}
OPEN_TO_LIMITS = (Rationale.SELLS_OUT, Rationale.MAY_SELL_OUT, Rationale.HAS_ROOM, Rationale.BEHIND)


@dataclass(frozen=True)
class Advice:
    rationale: Rationale
    by: date | None = None
    """The day by which to act, or after a wait to look again."""
    units: Range | None = None
    """The bookings that it is about: those turned away, above the normal, or missing."""
    worth: Range | None = None
    """In money, where the data has a price."""
    sell_out_on: date | None = None
    departures: int = 1
    """Of an incident: those to act on."""
    not_selling: int = 0
    """Of an incident: those that it leaves out, as they seem not to be on sale."""
    cause: LikelyCause | None = None

    @property
    def action(self) -> Action:
        return next((action for action, rationales in _RATIONALES.items() if self.rationale in rationales), Action.WAIT)


def advise(prospect: Prospect | None, sell_up: float, *, is_high: bool, cause: LikelyCause | None = None) -> Advice:
    """`sell_up` is the multiple of the price that half of the buyers would pay."""
    advice = Advice(Rationale.UNKNOWN) if prospect is None else _advice(prospect, sell_up, is_high, cause)
    return replace(advice, cause=cause)


def _advice(prospect: Prospect, sell_up: float, is_high: bool, found: LikelyCause | None) -> Advice:
    """The cause comes first, then the level on the books, and then the projection."""
    cause = found and found.cause
    soon = next_morning(prospect.today, prospect.departure)
    by = max(soon, min(prospect.tenth_sold_on, prospect.departure))
    change = Range(*(each - prospect.normal for each in prospect.sales))

    def about(rationale: Rationale, units: Range, when: date = by) -> Advice:
        units = Range(*sorted(max(each, 0) for each in units))
        return Advice(
            rationale, when, units, units.times(prospect.price) if prospect.price else None, prospect.sell_out_on
        )

    def wait(rationale: Rationale) -> Advice:
        return Advice(rationale, max(soon, min(by, prospect.today + _LOOK_AGAIN)), sell_out_on=prospect.sell_out_on)

    if prospect.departure <= prospect.today:
        return Advice(Rationale.ENDED)
    if prospect.is_sold_out:
        is_worth_it = prospect.turned_away.middle >= 1
        return (
            about(Rationale.SOLD_OUT, prospect.turned_away, soon)
            if is_worth_it
            else wait(Rationale.FULL_WITH_LITTLE_OVER)
        )
    if cause is Cause.SOLD_OUT:
        return wait(Rationale.FULL_WITH_LITTLE_OVER)
    if cause is Cause.SALES_CLOSED:
        rest = min(prospect.usual_rest, prospect.room - prospect.observed)
        return about(Rationale.NOT_SELLING, Range(0, rest, max(rest, prospect.sales.high - prospect.observed)), soon)
    if found and found.is_a_mistake_fare:
        return Advice(Rationale.MISTAKE_FARE, soon)
    if cause is Cause.LATE_OPENING:
        return wait(Rationale.OPENED_LATE)
    is_ahead = prospect.observed > prospect.expected
    if prospect.sell_out_on is not None:
        if not (is_high and is_ahead) or prospect.turned_away.middle < 1:
            return wait(Rationale.FILLS_ANYWAY)
        return replace(about(Rationale.SELLS_OUT, prospect.turned_away), worth=_gain_from_price(prospect, sell_up))
    if is_high != is_ahead and prospect.observed != prospect.expected:
        return wait(Rationale.STILL_AHEAD if is_ahead else Rationale.STILL_BEHIND)
    if prospect.observed == prospect.expected or (1 if is_high else -1) * change.middle < max(
        1, _SMALL_CHANGE * prospect.normal
    ):
        return wait(Rationale.TIMING)
    if not is_high and prospect.usual_rest < 1:
        return Advice(Rationale.TOO_LATE)
    if not is_high:
        return about(Rationale.FARE_TOO_HIGH if cause is Cause.PRICE else Rationale.BEHIND, change.times(-1))
    if prospect.turned_away.high >= 1:
        return replace(about(Rationale.MAY_SELL_OUT, prospect.turned_away), worth=_gain_from_price(prospect, sell_up))
    if prospect.capacity:
        return wait(Rationale.HAS_ROOM)
    return (
        replace(about(Rationale.AHEAD, change), worth=None)
        if prospect.may_run_short
        else wait(Rationale.NO_SIGN_OF_FILLING)
    )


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
    if advice.rationale not in OPEN_TO_LIMITS:
        return advice
    if gain is not None:
        rationale = Rationale.LOOSER_LIMITS if advice.rationale is Rationale.BEHIND else Rationale.TIGHTER_LIMITS
        # The gain is simulated from today on.
        return replace(
            advice, rationale=rationale, by=next_morning(prospect.today, prospect.departure), units=None, worth=gain
        )
    if advice.rationale is Rationale.MAY_SELL_OUT:
        return Advice(Rationale.MAY_FILL_UNDER_BEST_LIMITS, advice.by, cause=advice.cause)
    if advice.rationale is not Rationale.SELLS_OUT:
        return (
            replace(advice, rationale=Rationale.BEHIND_UNDER_BEST_LIMITS)
            if advice.rationale is Rationale.BEHIND
            else advice
        )
    if prospect.turned_away.middle < _WORTH_MORE_CAPACITY * prospect.room:
        return Advice(Rationale.FULL_WITH_LITTLE_OVER, advice.by, sell_out_on=advice.sell_out_on, cause=advice.cause)
    worth = prospect.turned_away.times(prospect.price) if prospect.price else None
    return replace(advice, rationale=Rationale.FULL_UNDER_BEST_LIMITS, worth=worth)


def summed(advices: Sequence[Advice]) -> Advice:
    """Join like advice on several departures. They share one cause, so their ranges add up."""

    def total(ranges: list[Range | None]) -> Range | None:
        known = [each for each in ranges if each is not None]
        return Range(*map(sum, zip(*known, strict=True))) if len(known) == len(ranges) else None

    return Advice(
        rationale=advices[0].rationale,
        by=min(filter(None, (each.by for each in advices)), default=None),
        units=total([each.units for each in advices]),
        worth=total([each.worth for each in advices]),
        sell_out_on=min(filter(None, (each.sell_out_on for each in advices)), default=None),
        departures=len(advices),
    )
