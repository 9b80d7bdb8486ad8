"""Flow: score the departures of one file."""

from datetime import date
from functools import partial
from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.respond import with_proposals
from flows.settings import Settings
from rmcore.bookings.curves import classes_of, known_by
from rmcore.bookings.events import read_calendar
from rmcore.bookings.files.identity import File
from rmcore.detection.batches import table_batches
from rmcore.report.findings import Findings
from tasks.read import read_file
from tasks.report import write_report
from tasks.runner import open_runner
from tasks.score import score_legs


@flow(name="detect", persist_result=False)
def detect(
    file: Path,
    as_of: date | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Find the unusual departures in a booking export, and write alerts.csv, scores.parquet and report.html.

    Args:
        file: The booking export.
        as_of: Score the departures still open on this date. By default, all are scored in hindsight.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, file, as_of=as_of, out=out)
    events = read_calendar(run.calendar, run.country)
    with open_runner(run.home_folder, run.dask) as runner:
        (export,) = runner.gather(f"Reading {file.name}", [read_file(File.at(file), run.roles)])
        batches = table_batches(known_by(export.table, run.as_of))
        steps = (score_legs(batch, run.as_of, run.scoring.of_one_leg()) for batch in batches)
        parts = list(runner.stream("Scoring departures", steps, len(batches)))
        findings = Findings.of(
            file.name, run.as_of, run.scoring, parts, events, notes=[*export.notes, *runner.cache.notes]
        )
        if export.classes is not None:
            findings = with_proposals(findings, partial(classes_of, known_by(export.classes, run.as_of)), runner, run)
    report = write_report(findings, run.out_folder)
    return publish(
        Outcome(findings.summary, (*findings.recent_faults, runner.tally), findings.warnings, findings.alerts, report)
    )
