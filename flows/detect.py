"""Flow: find the incidents in one file."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.bookings import Bookings
from flows.context import run_settings
from flows.ending import finish
from flows.forms import DetectSettings
from flows.names import name_by
from flows.nightly import find, try_new_limits
from flows.outcome import Outcome
from flows.settings import Settings
from rmcore.sources.export import Export
from rmcore.sources.places.address import name_of
from tasks.pipeline import Pipeline, open_pipeline
from tasks.report import RunNotes, brief, write_report
from tasks.stage import all_of


@flow(name="detect", flow_run_name=name_by("file"), persist_result=False)
def detect(
    file: Path | str,
    as_of: date | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: DetectSettings | None = None,
) -> Outcome:
    """Find the incidents and unusual departures in a booking export, and write report.html and its tables.

    Args:
        file: The bookings: a file, a folder, a pattern, a zip or a URL.
        as_of: Score the departures still open on this date. By default, all are scored in hindsight.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, file, as_of=as_of, out=out)
    with open_pipeline(run.home_folder, run.dask, name_of(file)) as pipeline:
        return finish(detect_in_file(pipeline, file, run))


def detect_in_file(pipeline: Pipeline, file: Path | str, run: Settings) -> Outcome:
    """The chain is that of a night. Nothing is recorded."""
    bookings = Bookings.in_file(file, run, run.as_of)
    found = find(bookings, run)
    proposals = try_new_limits(found, found.shortlist, "Scoring departures")
    export = bookings.origin
    assert isinstance(export, Export), "it was read from a file"
    notes = export.notes + bookings.calendar.notes + pipeline.notes
    briefing = brief(found.shortlist, all_of(proposals), RunNotes(export.name, notes), bookings.audience(run))
    told = pipeline.result(write_report(briefing, run.out_folder), "Writing the report")
    return Outcome.of(told, run.report, after=(pipeline.tally,))
