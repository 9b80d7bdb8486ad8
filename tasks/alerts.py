"""From assessments to the night's list, and its records."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from rmcore.alerts.shortlist import Shortlist
from rmcore.report.briefing import Briefing
from rmcore.report.columns import in_words
from rmcore.response.assessment import Assessment
from rmcore.scoring.settings import Scoring
from rmcore.sources.calendar import Calendar
from rmcore.store import alerts
from tasks.stage import action, step


@step
def rank_alerts(parts: Sequence[Assessment], night: date | None, scoring: Scoring, calendar: Calendar) -> Shortlist:
    """Join the batches of legs into one list."""
    return Shortlist.of(parts, night, scoring, calendar)


@action
def update_alerts(shortlist: Shortlist, night: date, home: Path) -> Shortlist:
    """Bring each alert's state up to tonight. The records keep the words that the analyst saw."""
    assessment = shortlist.assessment
    departures, failed = in_words(assessment.departures, assessment.findings), [f.leg for f in assessment.failed_legs]
    return replace(shortlist, states=alerts.record_night(home, night, departures, shortlist.scoring.watch, failed))


@action
def record_run(briefing: Briefing, night: date, home: Path) -> Briefing:
    """Note that the night was run, and what it left undone."""
    alerts.record_run(home, night, briefing.summary, briefing.warnings)
    return briefing
