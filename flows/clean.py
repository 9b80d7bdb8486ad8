"""Flow: export a cleaned history for the forecaster."""

from pathlib import Path

import polars as pl
from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.bookings.files.identity import File
from rmcore.detection.batches import leg_batches, table_batches
from rmcore.errors import InputError
from rmcore.report.pages import counted
from rmcore.store.bookings import stored_legs, stored_table
from tasks.clean import clean_legs
from tasks.read import read_file
from tasks.report import write_history
from tasks.runner import open_runner


@flow(name="clean", persist_result=False)
def clean(
    file: Path | None = None, out: Path | None = None, config: Path | None = None, settings: Settings | None = None
) -> Outcome:
    """Write history.parquet: past departures with outliers marked, and a corrected count beside each reported one.

    Args:
        file: A booking export. By default, the records are used.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, file, out=out)
    with open_runner(run.home_folder, run.dask) as runner:
        if file is None:
            batches = [
                stored_table(run.home_folder, legs, None) for legs in leg_batches(stored_legs(run.home_folder, None))
            ]
        else:
            batches = table_batches(
                runner.gather(f"Reading {file.name}", [read_file(File.at(file), run.roles)])[0].table
            )
        if not batches:
            raise InputError("The records hold no bookings. Name a file, or run offpace ingest first.")
        steps = (clean_legs(batch, run.scoring.of_one_leg()) for batch in batches)
        history = pl.concat(runner.stream("Cleaning history", steps, len(batches)))
    marks = history.unique(["leg", "departure"])["is_outlier"]
    among = f"{counted(len(marks), 'past departure')}; {marks.null_count():,} not scored"
    summary = f"Corrected {counted(int(marks.sum()), 'outlier')} among {among}."
    return publish(Outcome(summary, (runner.tally, f"History: {write_history(history, run.out_folder)}")))
