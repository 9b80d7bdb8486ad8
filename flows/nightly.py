"""Flow: one night's work."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from prefect import flow

from flows.context import business_date, run_settings
from flows.ingest import load_all
from flows.outcome import Outcome
from flows.publish import publish
from flows.respond import with_proposals
from flows.settings import Settings
from rmcore.bookings.events import read_calendar
from rmcore.detection.batches import leg_batches
from rmcore.report.findings import Findings
from rmcore.store.bookings import stored_classes, stored_legs, stored_table
from rmcore.store.ingestion import inbox_files
from rmcore.store.schema import sole_writer
from tasks.alerts import notify, record_run, update_alerts
from tasks.report import write_report
from tasks.runner import open_runner
from tasks.score import score_legs


@flow(name="nightly", persist_result=False)
def nightly(
    as_of: date | None = None,
    inbox: Path | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Load what is new in the inbox, score the open departures, update the alerts, and write the report.

    Args:
        as_of: The business date. By default, the date for which the run was scheduled.
        inbox: Folder into which booking exports are put.
        out: Folder for the results.
        config: A TOML file of settings. By default, settings.toml in OFFPACE_HOME.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, standing=True, as_of=as_of, inbox=inbox, out=out)
    night, home = run.as_of or business_date(run.timezone), run.home_folder
    events = read_calendar(run.calendar, run.country)
    with sole_writer(home), open_runner(home, run.dask) as runner:
        loads = load_all(inbox_files(run.inbox, home), run)
        loaded, refused = (
            [load.message for load in loads if load.status == status] for status in ("loaded", "refused")
        )
        batches = list(leg_batches(stored_legs(home, night)))
        steps = (score_legs(stored_table(home, legs, night), night, run.scoring.of_one_leg()) for legs in batches)
        parts = list(runner.stream("Scoring departures", steps, len(batches)))
        findings = Findings.of(
            "nightly run", night, run.scoring, parts, events, warnings=refused, notes=loaded + runner.cache.notes
        )
        findings = with_proposals(
            update_alerts(findings, night, home), partial(stored_classes, home, night), runner, run
        )
        unsent = [notify(block, night, run.out_folder / "report.html", home) for block in run.notify]
        findings = replace(findings, warnings=(*findings.warnings, *filter(None, unsent)))
        report = write_report(findings, run.out_folder)
        record_run(findings, night, home)
    return publish(
        Outcome(
            findings.summary,
            (*loaded, *findings.recent_faults, runner.tally),
            findings.warnings,
            findings.alerts,
            report,
        )
    )
