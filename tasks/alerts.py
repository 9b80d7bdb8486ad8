"""From assessments to the night's list, and its records."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from rmcore.alerts.shortlist import Shortlist
from rmcore.incidents.incident import Incidents
from rmcore.incidents.settings import Budget
from rmcore.report.briefing import Briefing
from rmcore.report.incident_words import candidate
from rmcore.report.suggestions import ADVICE
from rmcore.response.assessment import Assessment
from rmcore.scoring.settings import Scoring
from rmcore.sources.calendar import Calendar
from rmcore.store import alerts, incidents, ledger
from rmcore.store.mornings import Morning, record_morning
from tasks.stage import action, step


@step
def rank_alerts(
    parts: Sequence[Assessment], found: Incidents, night: date | None, scoring: Scoring, calendar: Calendar
) -> Shortlist:
    """Join the incidents and the batches of legs into one list."""
    return replace(Shortlist.of(parts, night, scoring, calendar), scanned=found)


@action
def update_alerts(shortlist: Shortlist, night: date, budget: Budget, home: Path) -> Shortlist:
    """Bring the state of each incident and alert up to tonight. The records keep the words that the analyst saw."""
    draft, failed = Briefing("", shortlist), [each.leg for each in shortlist.assessment.failed_legs]
    departures = draft.scores
    states = alerts.record_night(home, night, departures, shortlist.scoring.watch, failed, shortlist.scoring.max_alerts)
    followed, records = incidents.record_night(home, night, shortlist.scanned, budget.false_incidents, draft.worded)
    return replace(
        shortlist,
        states=states,
        followed=tuple(followed),
        incident_records=records,
        delivery_gap=ledger.delivery_gap(home, night),
    )


@action
def record_advice(briefing: Briefing, night: date, home: Path) -> Briefing:
    """Keep the limits that are proposed, and the advice on each incident as they have changed it."""
    listed = briefing.incidents.select("id", *ADVICE)
    incidents.record_advice(home, night, listed, briefing.proposals.limits)
    return briefing


@action
def record_run(briefing: Briefing, night: date, home: Path) -> Briefing:
    """Note that the night was run, what it left undone, and what the workbench shows of it."""
    morning = Morning(
        night=night,
        summary=f"{briefing.headline} {briefing.summary}",
        warnings=briefing.warnings,
        cautions=briefing.cautions,
        notes=briefing.notes,
        closest=[candidate(row) for row in briefing.closest.to_dicts()],
        scanned_until=briefing.shortlist.scanned.last_day,
    )
    record_morning(home, morning, briefing.scores, briefing.shortlist.followed or ())
    return briefing
