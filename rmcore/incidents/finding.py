"""The scan's stages in one call, for callers that need no Prefect and no projections."""

from rmcore.forecast.network import FittedBatches
from rmcore.incidents.by_route import scan_routes
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incidents
from rmcore.incidents.scan import scan
from rmcore.incidents.search import SearchRange
from rmcore.incidents.settings import IncidentBudget
from rmcore.incidents.tuning import TUNING, ScanTuning


def incidents_in(
    fitted: FittedBatches, known: GroupsAndCalendar, budget: IncidentBudget, tuning: ScanTuning = TUNING
) -> Incidents:
    reach = SearchRange.of(fitted.batches.sample, fitted.batches.legs, tuning)
    parts = fitted.batches.each(lambda batch: scan_routes(fitted.fits(batch), reach))
    return scan(list(parts), reach, known, budget)
