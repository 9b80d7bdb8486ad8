"""What the analyst should know about a leg as a whole."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rmcore.base.fallbacks import Fallback
from rmcore.bookings.network import FailedLeg
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.screening.faults import Fault
from rmcore.screening.truncation import Truncation


@dataclass(frozen=True)
class ShortenedHorizon:
    """The departures between two day numbers went on sale late."""

    first: int
    last: int


@dataclass(frozen=True)
class Notice:
    leg: str
    subject: Fault | ShortenedHorizon | Truncation | Fallback | FailedLeg


def notices_of(leg: HomogenisedLeg, fallbacks: Iterable[Fallback]) -> Iterator[Notice]:
    """Give one notice for each kind of fallback, however many days it was taken on."""
    name, departures = leg.curves.leg, leg.curves.departures.tolist()
    for fault in leg.screening.faults:
        yield Notice(name, fault)
    if leg.screening.truncation:
        yield Notice(name, leg.screening.truncation)
    for start, end in np.flatnonzero(np.diff(leg.shortened, prepend=False, append=False)).reshape(-1, 2):
        yield Notice(name, ShortenedHorizon(departures[start], departures[end - 1]))
    for fallback in {(each.kind, each.cause): each for each in fallbacks}.values():
        yield Notice(name, fallback)
