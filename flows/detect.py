"""Flow: find the incidents in one file."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.chain import Bookings, Forecaster, find_and_rank, try_new_limits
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
    cutting = cut_to_night(read_file(Source.at(file, run.source_timeout), run.roles), run.as_of)
    bookings, export = Bookings.in_file(pipeline, cutting, groups, f"Reading {name_of(file)}"), cutting.result().export
    forecaster = Forecaster(pipeline, bookings, run.scoring, calendar)
    shortlist = find_and_rank(forecaster, run, groups, calendar)
    proposals = try_new_limits(pipeline, shortlist, forecaster)

    briefing = brief(export.name, shortlist, all_of(proposals), export.notes + calendar.notes + pipeline.notes, ())
    told = pipeline.result(write_report(briefing, run.out_folder), "Writing the report")
    return Outcome.of(told, run.report, after=(pipeline.tally,))
