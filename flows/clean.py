"""Flow: export a cleaned history for the forecaster."""

from pathlib import Path

from prefect import flow

from flows.chain import Bookings, Forecaster, judge
from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.report.numbers import counted
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import read_groups
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from rmcore.store.lessons import with_added_events
from rmcore.store.nights import stored_batches
from tasks.clean import correct_history
from tasks.pipeline import open_pipeline
from tasks.read import cut_to_night, read_file
from tasks.report import write_history
from tasks.stage import all_of


@flow(name="clean", persist_result=False)
def clean(
    file: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Write history.parquet: past departures with outliers marked, and a corrected count beside each reported one.

    Args:
        file: A booking export. By default, the records are used.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, file, out=out)
    home, scoring = run.home_folder, run.scoring.for_cleaning
    groups, calendar = read_groups(run.groups), read_calendar(run.calendar, run.country)
    with open_pipeline(home, run.dask) as pipeline:
        if file is None:
            calendar = with_added_events(calendar, home)
            bookings = Bookings(home, stored_batches(home, None, groups, retired=True), None)
        else:
            cutting = cut_to_night(read_file(Source.at(file, run.source_timeout), run.roles), None)
            bookings = Bookings.in_file(pipeline, cutting, groups, f"Reading {name_of(file)}")
        if not bookings.batches.legs:
            raise InputError("The records hold no bookings. Name a file, or run offpace ingest first.")
        batches = Forecaster(pipeline, bookings, scoring, calendar).batches()
        parts = [correct_history(forecast, judge(forecast, scoring), calendar) for forecast in batches]
        history = pipeline.result(write_history(all_of(parts), run.max_alerts, run.out_folder), "Cleaning history")
    marks = history.counts.unique(["leg", "departure"])["is_outlier"]
    among = f"{counted(len(marks), 'past departure')}; {marks.null_count():,} not scored"
    summary = f"Corrected {counted(int(marks.sum()), 'outlier')} among {among}."
    return publish(Outcome(summary, (pipeline.tally, f"History: {run.out_folder / 'history.parquet'}")))
