"""From a run's findings to words and files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rmcore.findings.shortlist import Shortlist
from rmcore.report.alerts_page import report_files
from rmcore.report.briefing import Briefing, ReportSettings
from rmcore.report.output import as_parquet, write_files
from rmcore.response.fare_classes import Proposals
from rmcore.scoring.cleaning import CleanedHistory
from tasks.stage import action, step


class RunNotes(NamedTuple):
    """As the fields of a `Briefing`."""

    source: str
    remarks: tuple[str, ...]
    undone: tuple[str, ...] = ()


@step
def brief(shortlist: Shortlist, proposals: Sequence[Proposals], notes: RunNotes, audience: ReportSettings) -> Briefing:
    """Gather all that the analyst is told."""
    return Briefing(
        notes.source, shortlist, Proposals.joined(proposals), notes.remarks, notes.undone, audience=audience
    )


@action
def write_report(briefing: Briefing, out: Path) -> Briefing:
    """Write incidents.csv, alerts.csv, scores.parquet, report.html, and any proposed limits."""
    return _with_report(briefing, out)


@action
def report_undone(briefing: Briefing, out: Path) -> Briefing:
    """Tables and messages go out once the report is there. If some could not, it is written again to say so."""
    return _with_report(briefing, out) if briefing.unsent or briefing.unpublished else briefing


def _with_report(briefing: Briefing, out: Path) -> Briefing:
    notes = write_files(out, report_files(briefing, with_limits=(out / "limits.csv").exists()))
    return replace(briefing, unwritten=notes) if notes else briefing


@action
def write_history(parts: Sequence[CleanedHistory], most: int | None, out: Path) -> CleanedHistory:
    """Write history.parquet."""
    history = CleanedHistory.joined(parts, most)
    write_files(out, {"history.parquet": as_parquet(history.counts)})
    return history
