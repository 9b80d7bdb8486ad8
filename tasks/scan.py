"""From the screened curves of the whole network to its incidents."""

from collections.abc import Sequence

from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.settings import Budget
from rmcore.scoring.settings import Shortened
from rmcore.screening.faults import ScreenedNetwork
from rmcore.sources.calendar import Calendar
from rmcore.sources.groups import Groups
from tasks.stage import stage


@stage
def scan_for_incidents(
    batches: Sequence[ScreenedNetwork], groups: Groups, calendar: Calendar, shortened: Shortened, budget: Budget
) -> Incidents:
    """Search sets of legs, spans of dates and windows of booking days."""
    legs = [leg for batch in batches for leg in batch.legs]
    return scan(legs, Known.of(groups, calendar, shortened, (leg.curves for leg in legs)), budget)
