"""The words for what is known about a leg or the data as a whole."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from rmcore.base.days import day_date
from rmcore.base.fallbacks import Fallback
from rmcore.bookings.network import FailedLeg
from rmcore.incidents.incident import Incidents
from rmcore.incidents.tuning import TUNING
from rmcore.report.fallbacks import fallback_note
from rmcore.report.numbers import counted, number, some_of
from rmcore.scoring.notices import LateLog, Notice, ShortenedHorizon
from rmcore.screening.freshness import StaleData
from rmcore.screening.reasons import Fault, Reason, Shock

_NAMED_LEGS = 10
_DATA_FAULT = "data fault"


class SharedNotice(NamedTuple):
    kind: str
    day: date | None
    text: str
    """It names no leg, so that it can be shown once for all."""
    legs: list[str]


def grouped_notices(notices: Iterable[Notice]) -> list[SharedNotice]:
    """Return each notice once, with the legs that it concerns. Data faults come first, the latest at the top."""
    legs: defaultdict[tuple[str, date | None, str], list[str]] = defaultdict(list)
    for notice in notices:
        legs[_described(notice)].append(notice.leg)
    shared = [SharedNotice(*described, names) for described, names in legs.items()]
    return sorted(shared, key=lambda notice: (notice.kind == _DATA_FAULT, notice.day or date.min), reverse=True)


def scan_remarks(found: Incidents) -> Iterator[str]:
    """Yield what limits the list of incidents."""
    if found.last_day is None:
        yield "There is no usable count, so nothing could be scanned for incidents."
    elif not found.is_calibrated:
        yield (
            f"The data has only {counted(found.past_nights, 'past night')}, and {TUNING.fewest_nights} are needed to "
            "measure how often chance gives an incident. Until then, that figure is a cautious guess."
        )
    if found.legs_only_in_groups:
        named = some_of(list(found.legs_only_in_groups), _NAMED_LEGS)
        yield f"The groups name legs that have no bookings here: {named}."


def failure(failed: FailedLeg) -> str:
    return f"The leg was not scored. {failed.cause}"


def staleness(stale: StaleData) -> str:
    if stale.last_observed is None:
        return f"There is no usable data up to {stale.night}. This is not a quiet night: nothing could be checked."
    if stale.late_legs:
        legs = [f"{late.leg} ({late.last_observed})" for late in stale.late_legs]
        return (
            f"The data of some legs is stale. Their last usable counts: {some_of(legs, _NAMED_LEGS)}. "
            "If one has ended or has a new name, run offpace legs retire or offpace legs rename."
        )
    return (
        f"The data is stale: its last usable count is from {stale.last_observed}, "
        f"{(stale.night - stale.last_observed).days} days before {stale.night} "
        f"(stale_after_days is {stale.allowed_days}). Anything that happened since is missing here."
    )


def _described(notice: Notice) -> tuple[str, date | None, str]:
    match notice.subject:
        case Fault() as fault:
            return _DATA_FAULT, day_date(fault.day), _fault(fault)
        case Shock() as shock:
            return _DATA_FAULT, day_date(shock.day), shock_words(shock)
        case ShortenedHorizon(first, last):
            dates = f"on {day_date(first)}" if first == last else f"from {day_date(first)} to {day_date(last)}"
            spell = f"Departures {dates}"
            text = (
                f"{spell} seem to have gone on sale late. They are expected to have what they would have had otherwise."
            )
            return "shortened horizon", day_date(first), text
        case LateLog(first_day):
            start = f"Sales start on {day_date(first_day)}, in the middle of the first curves"
            return "late start", day_date(first_day), f"{start}. Those are judged by what they have sold since."
        case Fallback() as fallback:
            return "fallback", None, fallback_note(fallback)
        case FailedLeg() as failed:
            return "failed", failed.night, failure(failed)


def shock_words(shock: Shock) -> str:
    count, before, after = shock.step
    return (
        f"The whole leg jumped on {day_date(shock.day)} and stayed there: {count:,} departures went from "
        f"{number(before)} at their counts before to {number(after)}. "
        "Check whether fares, capacity or the export changed."
    )


def _fault(fault: Fault) -> str:
    day = day_date(fault.day)
    when = f"{day}" if fault.days == 1 else f"{day_date(fault.day - fault.days + 1)} to {day}"
    snapshot = f"snapshot of {when}" if fault.days == 1 else f"snapshots of {when}"
    if fault.reason is None:
        return f"The {snapshot} {'is' if fault.days == 1 else 'are'} blank or missing. Pickup is spread across the gap."
    if fault.reason is Reason.REPEATED:
        return (
            f"No count changed {'on' if fault.days == 1 else 'from'} {when}, so the feed is late or repeats a night. "
            "Those counts are set aside, and the pickup that follows is spread across the gap."
        )
    if fault.reason is Reason.PART_OF_A_DAY:
        return (
            f"{day} has far fewer bookings than usual. The export may have been made during the day, so its counts "
            "are set aside. If this is a slump, it will be listed tomorrow."
        )
    doubt = " If the jump lasts, it will be taken as real." if fault.unconfirmed else ""
    return f"In the {snapshot}, nearly every count is {fault.reason.label}. It is kept out of the scores.{doubt}"
