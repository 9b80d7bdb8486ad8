"""Flow: find the incidents in one file."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.chain import find_and_rank, find_and_rank_in_large, for_each_task, is_large, try_new_limits
from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import read_groups
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from tasks.pipeline import Pipeline, open_pipeline
from tasks.read import cut_to_night, read_file
from tasks.report import brief, write_report
from tasks.screen import screen
from tasks.stage import all_of


@flow(name="detect", persist_result=False)
def detect(
    file: Path | str,
    as_of: date | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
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
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        return publish(detect_in_file(pipeline, file, run))


def detect_in_file(pipeline: Pipeline, file: Path | str, run: Settings) -> Outcome:
    groups, calendar = read_groups(run.groups), read_calendar(run.calendar, run.country)
    cutting = cut_to_night(read_file(Source.at(file), run.roles), run.as_of)
    cut = pipeline.result(cutting, f"Reading {name_of(file)}")

    if is_large(cut.batches, run):
        readers = [list(some).copy for some in for_each_task(cut.batches)]
        shortlist = find_and_rank_in_large(pipeline, readers, run.as_of, run, groups, calendar, cut.export)
    else:
        screened = [screen(batch, after=[cutting]) for batch in cut.batches]
        shortlist = find_and_rank(screened, run.as_of, run, groups, calendar, cut.export)
    proposals = try_new_limits(pipeline, shortlist, cut.export)

    briefing = brief(
        cut.export.name, shortlist, all_of(proposals), cut.export.notes + calendar.notes + pipeline.notes, ()
    )
    told = pipeline.result(write_report(briefing, run.out_folder), "Writing the report")
    return Outcome.of(told, run.report, after=(pipeline.tally,))
