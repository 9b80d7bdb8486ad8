"""Prefect events, for a team's own automations. Each piece of news is emitted once, however often its night is run."""

from datetime import date
from pathlib import Path
from typing import Any

from prefect.events import emit_event
from pydantic_core import to_jsonable_python

from rmcore.findings.finding import FindingType
from rmcore.report.briefing import Briefing
from rmcore.report.notices import staleness
from rmcore.store import journal
from rmcore.store.loads.ingestion import Loads
from rmcore.store.nights import findings
from tasks.stage import action

_EVENTS = "prefect-events"
"""Among the records of what was sent, this stands where a block's name does."""
_OF_AN_INCIDENT = (
    *("id", "night", "title", "legs", "first_departure", "last_departure", "direction", "kind", "likely_cause"),
    *("observed", "expected", "units_at_stake", "revenue_at_stake", "by_chance", "reason", "suggestion", "action"),
)


@action
def emit_events(briefing: Briefing, loads: Loads, workbench: str, home: Path) -> Briefing:
    """Emit an event for each incident that has opened or worsened, each file that was held back, and stale data."""
    night, stale = briefing.shortlist.night, briefing.shortlist.stale_data
    assert night is not None, "only a night has news"
    incidents = findings.unsent(home, FindingType.INCIDENT, night, _EVENTS)
    for row in incidents.to_dicts():
        happened = "opened" if row["raised_on"] == row["first_night"] else "worsened"
        payload = {name: row[name] for name in _OF_AN_INCIDENT} | {"url": f"{workbench}/incidents/{row['id']}"}
        _emit(f"incident.{happened}", f"incident.{row['id']}", row["title"], payload)
    if len(incidents):
        findings.mark_sent(home, FindingType.INCIDENT, night, _EVENTS, incidents["id"].to_list())
    emit_held(loads, home)
    if stale and not journal.was_told(home, f"{_EVENTS} stale", str(night)):
        payload = {"night": night, "last_observed": stale.last_observed, "reason": staleness(stale)}
        _emit("data.stale", "data", "bookings", payload | {"legs": [each.leg for each in stale.late_legs]})
        journal.note_told(home, f"{_EVENTS} stale", str(night))
    return briefing


def emit_held(loads: Loads, home: Path) -> None:
    for load in loads.files:
        if load.status == "held" and not journal.was_told(home, key := f"{_EVENTS} held {load.source}", load.message):
            _emit("load.held", f"load.{load.source}", load.source, {"file": load.source, "reason": load.message})
            journal.note_told(home, key, load.message)


def _emit(event: str, resource: str, name: str, payload: dict[str, Any]) -> None:
    labels = {"prefect.resource.id": f"offpace.{resource}", "prefect.resource.name": name}
    emit_event(f"offpace.{event}", labels, payload=to_jsonable_python(payload, inf_nan_mode="null"))


@action
def pass_over_events(briefing: Briefing, night: date, home: Path) -> Briefing:
    """A past night's incidents are no news, so no later night emits them."""
    if len(incidents := findings.unsent(home, FindingType.INCIDENT, night, _EVENTS)):
        findings.mark_sent(home, FindingType.INCIDENT, night, _EVENTS, incidents["id"].to_list())
    return briefing
