"""From the forecast's errors to the network's incidents."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rmcore.base.shelf import Shelf
from rmcore.bookings.routes import Groups
from rmcore.forecast.network import NetworkForecast
from rmcore.incidents.by_route import ScannedRoutes, scan_routes
from rmcore.incidents.incident import Incidents
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.search import Reach
from rmcore.incidents.segments import USUAL, with_segments
from rmcore.incidents.settings import Budget
from rmcore.incidents.tuning import TUNING
from rmcore.screening.mask import ScreenedNetwork
from rmcore.sources.calendar import Calendar
from rmcore.sources.export import Export
from rmcore.store.nights import stored_segments
from tasks.stage import action, stage, step


@step
def plan_scan(sample: ScreenedNetwork, legs: int) -> Reach:
    """Choose the nights to search."""
    return Reach.of(sample, legs, TUNING)


@stage
def scan_legs(forecast: NetworkForecast, reach: Reach) -> ScannedRoutes:
    """Search each leg by itself."""
    return scan_routes([route.fit for route in forecast.routes], reach)


@step
def keep_for_scan(scanned: ScannedRoutes, shelf: Shelf) -> ScannedRoutes:
    """Move a batch's sums to a scratch file, if memory is short."""
    return scanned.shelved(shelf)


@step
def scan_for_incidents(
    batches: Sequence[ScannedRoutes], reach: Reach, groups: Groups, calendar: Calendar, budget: Budget
) -> Incidents:
    """Search the sets of legs, and join the strongest boxes into incidents."""
    return scan(batches, reach, Known(groups, calendar), budget)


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
