"""The words for the evidence of a likely cause."""

from statistics import median_low

from rmcore.base.days import day_date
from rmcore.report.numbers import counted, money, number, price
from rmcore.report.reasons import OPENED_LATE
from rmcore.response.causes import LikelyCause
from rmcore.response.clues import Cause


def with_cause(reason: str, found: LikelyCause | None, departures: int = 1, currency: str | None = None) -> str:
    """Add the evidence to the reason of a finding, unless that says it already."""
    evidence = None if found is None else _evidence(found, departures, currency)
    if found and found.cause is Cause.LATE_OPENING:
        reason = reason.replace(f"; {OPENED_LATE}", "")
    return f"{reason}; likely cause: {evidence}" if evidence else reason


def _evidence(found: LikelyCause, departures: int, currency: str | None) -> str | None:
    if found.cause is Cause.CALENDAR:
        return f"the calendar has {found.event}"
    if not found.clues:
        return {Cause.SALES_CLOSED: "sales seem to be closed", Cause.LATE_OPENING: "sales opened late"}.get(found.cause)
    first, days = found.clues[0], [clue.day for clue in found.clues if clue.day is not None]
    on_some = "" if departures == 1 else f" on {counted(found.departures, 'departure')}"
    example = "" if departures == 1 else f", as on {first.leg} of {day_date(first.departure)}"
    match found.cause:
        case Cause.SOLD_OUT:
            return f"no space is left{on_some}"
        case Cause.SALES_CLOSED if 0 < len(days) < len(found.clues):
            never = f"{len(found.clues) - len(days):,} with no sale at all"
            return f"sales seem to be closed{on_some}: {never}, and the rest with none since {day_date(max(days))}"
        case Cause.SALES_CLOSED if days:
            return f"sales seem to be closed{on_some}, with no change since {day_date(max(days))}"
        case Cause.SALES_CLOSED:
            return f"sales seem to be closed{on_some}, with no sale at all"
        case Cause.LATE_OPENING if 2 * len(days) >= len(found.clues):
            # A quiet departure has its first sale some days after it opens.
            return f"sales opened late, on {day_date(median_low(sorted(days)[: len(days) // 2 + 1]))}"
        case Cause.LATE_OPENING:
            return f"sales have not opened yet{on_some}"
        case Cause.GROUP_BOOKING:
            groups = (
                f"{number(abs(clue.units))} {'booked' if clue.units > 0 else 'cancelled'} at once on "
                f"{day_date(clue.day or 0)}"
                + ("" if departures == 1 else f" ({clue.leg} of {day_date(clue.departure)})")
                for clue in found.clues
            )
            return f"{'a group' if len(found.clues) == 1 else 'groups'}, with {', and '.join(groups)}"
        case Cause.PRICE if first.fare:
            fare, other = (money(price(each), currency) for each in (first.fare.fare, first.fare.other))
            way = "high" if first.units < 0 else "low"
            if first.day is None:
                return f"the fare is {way}{on_some}{example}: {fare} on offer, where {other} is usual"
            moved = "rose" if first.units < 0 else "fell"
            return f"the fare is {way}{on_some}{example}: it {moved} from {other} to {fare} on {day_date(first.day)}"
        case Cause.LASTING_SHIFT if first.ratio and first.day:
            return (
                f"a lasting shift, as {first.leg} has booked {first.ratio - 1:+.0%} since about {day_date(first.day)}"
            )
        case _ if first.other_leg is None:
            return f"the timetable, as there is no row in the data{on_some}"
        case _:
            change = "does not run" if first.units > 0 else "has been added"
            return f"the timetable, as {first.other_leg} {change} on {day_date(first.departure)}"
