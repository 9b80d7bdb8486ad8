"""What the analyst should know about a leg as a whole."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from rmcore.base.arrays import runs_of
from rmcore.base.days import day_number
from rmcore.base.fallbacks import Fallback
from rmcore.bookings.network import FailedLeg
from rmcore.forecast.model import RouteFit
from rmcore.screening.mask import Screening
from rmcore.screening.reasons import Fault, Reason, Shock

_GAPS_TOLD_DAYS = 28
"""As of a night, older gaps in the feed are not told. Some feeds have one every week."""
_SHOCKS_TOLD_DAYS = 14


@dataclass(frozen=True)
class ShortenedHorizon:
    """The departures between two day numbers went on sale late."""

    first: int
    last: int


@dataclass(frozen=True)
class LateLog:
    """A log of sales starts on a day in the middle of its first curves."""

    first_day: int


@dataclass(frozen=True)
class Notice:
    leg: str
    subject: Fault | Shock | ShortenedHorizon | LateLog | Fallback | FailedLeg


def recent_shocks(leg: Screening) -> list[Shock]:
    return [shock for shock in leg.shocks if shock.day > (leg.reported.night or 0) - _SHOCKS_TOLD_DAYS]


def is_news(fault: Fault | Shock, night: date | None, days: int) -> bool:
    """Say whether it must stand above the list: a fault for some days, and a shock for as long as it is told."""
    ago = day_number(night or date.max) - fault.day
    return ago < _SHOCKS_TOLD_DAYS if isinstance(fault, Shock) else fault.unconfirmed or ago < days


def fault_notices(leg: Screening) -> Iterator[Notice]:
    night = leg.reported.night
    yield from (Notice(leg.reported.leg, shock) for shock in recent_shocks(leg))
    for fault in leg.faults:
        if night is None or fault.reason not in (None, Reason.REPEATED) or fault.day > night - _GAPS_TOLD_DAYS:
            yield Notice(leg.reported.leg, fault)


def notices_of(fit: RouteFit, place: int, fallbacks: Iterable[Fallback]) -> Iterator[Notice]:
    """Give one notice for each kind of fallback, however many days it was taken on."""
    leg, is_late = fit.panel.legs[place], fit.opened_late[fit.panel.rows_of(place)]
    name, departures = leg.reported.leg, leg.reported.departures
    yield from fault_notices(leg)
    if leg.log_start is not None:
        yield Notice(name, LateLog(leg.log_start))
    for start, end in runs_of(is_late):
        yield Notice(name, ShortenedHorizon(int(departures[start]), int(departures[end - 1])))
    for fallback in {(each.kind, each.cause): each for each in fallbacks}.values():
        yield Notice(name, fallback)
