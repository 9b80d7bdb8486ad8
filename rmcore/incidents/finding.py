"""The scan's stages in one call, for callers that need no Prefect and no projections."""

from rmcore.forecast.network import Assumptions, fit_routes, network_pattern
from rmcore.incidents.by_route import scan_routes
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incidents
from rmcore.incidents.scan import scan
from rmcore.incidents.search import SearchRange
from rmcore.incidents.settings import IncidentBudget
from rmcore.incidents.tuning import TUNING, ScanTuning
from rmcore.screening.mask import ScreenedBatches


def incidents_in(
    screened: ScreenedBatches,
    given: Assumptions,
    known: GroupsAndCalendar,
    budget: IncidentBudget,
    tuning: ScanTuning = TUNING,
) -> Incidents:
    pattern, reach = network_pattern(screened.sample, given), SearchRange.of(screened.sample, screened.legs, tuning)
    parts = screened.each(lambda batch: scan_routes(fit_routes(batch, pattern, given), reach))
    return scan(list(parts), reach, known, budget)
