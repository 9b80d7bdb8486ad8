"""The tasks of a large network, whose stages are neither cached nor all in memory.

Storing a stage's curves takes as long as working them out, and the next night has no use for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from rmcore.base.shelf import OnDemand, Shelf
from rmcore.bookings.network import Network
from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.outline import Outline
from rmcore.incidents.scan import scan
from rmcore.incidents.settings import Budget
from rmcore.response.assessment import Assessment
from rmcore.response.batches import assess_batch
from rmcore.scoring.settings import Scoring, Shortened
from rmcore.screening.faults import Screening
from rmcore.sources.calendar import Calendar
from rmcore.sources.groups import Groups
from tasks.pipeline import CURRENT
from tasks.stage import action, step

BatchReader = Callable[[], Sequence[Network]]

BATCHES_A_TASK = 5

_COPIES = 2
"""A leg in memory holds its counts, and the same with their gaps filled."""


@dataclass(frozen=True, eq=False)
class ShelvedLegs:
    """The screened legs of each task, by its number."""

    shelf: Shelf
    batches: dict[int, list[tuple[Outline, Callable[[], Screening]]]]


@action
def assess_legs(read: BatchReader, number: int, legs: ShelvedLegs, scoring: Scoring, calendar: Calendar) -> Assessment:
    """Read, screen, homogenise, detect and respond for some batches of legs, and put their curves by for the scan."""
    parts, shelved = [], []
    for assessment, screened in CURRENT.get().spread(partial(assess_batch, each, scoring, calendar) for each in read()):
        parts.append(assessment)
        shelved += [
            (Outline.of(leg.curves), legs.shelf.keep(leg, _COPIES * leg.curves.values.nbytes)) for leg in screened
        ]
    legs.batches[number] = shelved
    return Assessment.joined(parts)


@step
def scan_the_network(
    legs: ShelvedLegs, groups: Groups, calendar: Calendar, shortened: Shortened, budget: Budget
) -> Incidents:
    """Search sets of legs, spans of dates and windows of booking days."""
    shelved = [leg for number in sorted(legs.batches) for leg in legs.batches.pop(number)]
    screened: Sequence[Screening] = OnDemand(len(shelved), lambda at: shelved[at][1]())
    outlines = [outline for outline, _ in shelved]
    days = (day for each in outlines for day in (each.first_departure, each.last_departure))
    known = Known.around(groups, calendar, shortened, days)
    return scan(screened, known, budget, spread=CURRENT.get().spread, shelf=legs.shelf, given=outlines)
