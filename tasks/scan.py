"""From the screened curves of the whole network to its incidents."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.segments import USUAL, with_segments
from rmcore.incidents.settings import Budget
from rmcore.scoring.settings import Shortened
from rmcore.screening.faults import ScreenedNetwork
from rmcore.sources.calendar import Calendar
from rmcore.sources.export import Export
from rmcore.sources.groups import Groups
from rmcore.store.nights import stored_segments
from tasks.stage import action, stage


@stage
def scan_for_incidents(
    batches: Sequence[ScreenedNetwork], groups: Groups, calendar: Calendar, shortened: Shortened, budget: Budget
) -> Incidents:
    """Search sets of legs, spans of dates and windows of booking days."""
    legs = [leg for batch in batches for leg in batch.legs]
    return scan(legs, Known.of(groups, calendar, shortened, (leg.curves for leg in legs)), budget)


@action
def name_segments(found: Incidents, source: Export | Path) -> Incidents:
    """Say which segments moved, from an export or from the records in a home."""
    if not found.listed:
        return found
    legs = sorted({leg for each in found.listed for leg in each.legs})
    since = min(each.first_departure for each in found.listed) - USUAL
    night = max(each.night for each in found.listed)
    segments = stored_segments(source, legs, night, since) if isinstance(source, Path) else source.segments(legs)
    if segments is None:
        return found
    return replace(found, listed=tuple(with_segments(each, segments) for each in found.listed))
