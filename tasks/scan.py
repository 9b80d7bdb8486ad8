"""From the forecast's errors to the network's incidents."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rmcore.base.scratch import ScratchFile
from rmcore.bookings.routes import Groups
from rmcore.forecast.network import NetworkForecast
from rmcore.incidents.by_route import ScannedRoutes, scan_routes
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incidents
from rmcore.incidents.scan import scan
from rmcore.incidents.search import SearchRange
from rmcore.incidents.segments import USUAL, with_segments
from rmcore.incidents.settings import IncidentBudget
from rmcore.incidents.tuning import TUNING
from rmcore.screening.mask import ScreenedNetwork
from rmcore.sources.calendar import Calendar
from rmcore.sources.export import Export
from rmcore.store.nights.stored_bookings import stored_segments
from tasks.stage import action, stage, step


@step
def plan_scan(sample: ScreenedNetwork, legs: int) -> SearchRange:
    """Choose the nights to search."""
    return SearchRange.of(sample, legs, TUNING)


@stage
def scan_legs(forecast: NetworkForecast, reach: SearchRange) -> ScannedRoutes:
    """Search each leg by itself."""
    return scan_routes([route.fit for route in forecast.routes], reach)


@step
def keep_for_scan(scanned: ScannedRoutes, scratch: ScratchFile) -> ScannedRoutes:
    """Move a batch's sums to a scratch file, if memory is short."""
    return scanned.shelved(scratch)


@step
def scan_for_incidents(
    batches: Sequence[ScannedRoutes], reach: SearchRange, groups: Groups, calendar: Calendar, budget: IncidentBudget
) -> Incidents:
    """Search the sets of legs, and join the strongest boxes into incidents."""
    return scan(batches, reach, GroupsAndCalendar(groups, calendar), budget)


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
