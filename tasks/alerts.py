"""From assessments to the night's list, and its records."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from rmcore.bookings.routes import Groups
from rmcore.findings.finding import FindingType
from rmcore.findings.searches import as_findings, search_for_alerts, search_for_incidents, worth_following
from rmcore.findings.shortlist import Shortlist, keyed
from rmcore.incidents.incident import Incidents
from rmcore.incidents.settings import IncidentBudget
from rmcore.report.briefing import Briefing
from rmcore.report.columns import in_words
from rmcore.report.incident_words import candidate
from rmcore.report.suggestions import ADVICE
from rmcore.response.assessment import Assessment
from rmcore.scoring.settings import Scoring
from rmcore.sources.calendar import Calendar
from rmcore.store.loads import ledger
from rmcore.store.nights import findings
from rmcore.store.nights.runs import NightResults, NightRun, record_limits, store_run
from rmcore.store.nights.standing import IS_OPEN
from tasks.stage import action, step


@step
def rank_alerts(
    parts: Sequence[Assessment], found: Incidents, night: date | None, scoring: Scoring, calendar: Calendar
) -> Shortlist:
    """Join the incidents and the batches of legs into one list."""
    return replace(Shortlist.of(parts, night, scoring, calendar), scanned=found)


@action
def update_alerts(shortlist: Shortlist, night: date, budget: IncidentBudget, groups: Groups, home: Path) -> Shortlist:
    """Bring the state of each incident and alert up to tonight. The records keep the words that the analyst saw."""
    shortlist = replace(shortlist, delivery_gap=ledger.delivery_gap(home, night))
    return _with_stored_alerts(_with_stored_incidents(shortlist, night, budget, groups, home), night, home)


def _with_stored_incidents(
    shortlist: Shortlist, night: date, budget: IncidentBudget, groups: Groups, home: Path
) -> Shortlist:
    incidents = worth_following(shortlist.scanned, budget)
    rows = Briefing("", shortlist).worded(incidents).with_columns(found_on=night)
    stored = findings.record_night(home, search_for_incidents(rows, shortlist.scanned, night, budget, groups), rows)
    found = {number: incidents[place] for number, place in stored.sightings.items()}
    return replace(shortlist, stored_incidents=stored.rows, found=found)


def _with_stored_alerts(shortlist: Shortlist, night: date, home: Path) -> Shortlist:
    were_open = keyed(findings.findings_on(home, FindingType.ALERT, night - timedelta(1), IS_OPEN))
    departures = shortlist.departures
    have_eased = departures.join(were_open, ["leg", "departure"], "semi").filter(~pl.col("is_alert"))
    followed = pl.concat([departures.filter("is_alert"), have_eased]).drop_nulls("score")
    remarks, currency = shortlist.assessment.remarks, shortlist.scoring.currency
    rows = as_findings(in_words(followed.with_row_index("rank"), remarks, shortlist.adviser, currency), night)
    stored = findings.record_night(home, search_for_alerts(rows, night, shortlist.scoring), rows)
    return replace(shortlist, stored_alerts=stored.rows)


@action
def record_advice(briefing: Briefing, night: date, home: Path) -> Briefing:
    """Keep the limits that are proposed, and the advice on each finding as they have changed it."""
    record_limits(home, night, briefing.proposals.limits)
    if briefing.proposals.tried:
        findings.record_advice(home, FindingType.INCIDENT, night, briefing.incidents.select("id", *ADVICE))
        findings.record_advice(home, FindingType.ALERT, night, briefing.alerts.select("id", *ADVICE))
    return briefing


@action
def record_run(briefing: Briefing, night: date, home: Path) -> Briefing:
    """Note that the night was run, what it left undone, and what the workbench shows of it."""
    morning = NightRun(
        night=night,
        summary=f"{briefing.headline} {briefing.summary}",
        warnings=briefing.warnings,
        cautions=briefing.cautions,
        notes=briefing.notes,
        closest=[candidate(row) for row in briefing.closest.to_dicts()],
        scanned_until=briefing.shortlist.scanned.last_day,
    )
    shortlist = briefing.shortlist
    store_run(
        home, morning, NightResults(briefing.scores, shortlist.found, briefing.outlook, shortlist.assessment.set_aside)
    )
    return briefing
