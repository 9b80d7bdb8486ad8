"""Flow: export a cleaned history for the forecaster."""

from pathlib import Path

from prefect import flow

from flows.chain import extrapolate_and_detect, in_batches_for
from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.bookings.network import leg_batches
from rmcore.report.numbers import counted
from rmcore.sources.calendar import read_calendar
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from rmcore.store.lessons import with_added_events
from rmcore.store.nights import stored_legs
from tasks.clean import correct_history
from tasks.homogenise import homogenise
from tasks.pipeline import open_pipeline
from tasks.read import cut_to_night, read_file, read_records
from tasks.report import write_history
from tasks.screen import screen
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
    calendar = read_calendar(run.calendar, run.country)
    with open_pipeline(home, run.dask) as pipeline:
        if file is None:
            calendar = with_added_events(calendar, home)
            screened = (screen(read_records(home, legs, None)) for legs in leg_batches(stored_legs(home)))
        else:
            cutting = cut_to_night(read_file(Source.at(file), run.roles), None)
            batches = pipeline.result(cutting, f"Reading {name_of(file)}").batches
            screened = (screen(batch, after=[cutting]) for batch in batches)
        homogenised = (homogenise(batch, scoring.homogenising) for batch in in_batches_for(scoring, screened))
        parts = [
            correct_history(curves, extrapolate_and_detect(curves, scoring.detector), calendar)
            for curves in homogenised
        ]
        if not parts:
            raise InputError("The records hold no bookings. Name a file, or run offpace ingest first.")
        history = pipeline.result(write_history(all_of(parts), run.max_alerts, run.out_folder), "Cleaning history")
    marks = history.counts.unique(["leg", "departure"])["is_outlier"]
    among = f"{counted(len(marks), 'past departure')}; {marks.null_count():,} not scored"
    summary = f"Corrected {counted(int(marks.sum()), 'outlier')} among {among}."
    return publish(Outcome(summary, (pipeline.tally, f"History: {run.out_folder / 'history.parquet'}")))
