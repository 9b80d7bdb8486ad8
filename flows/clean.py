"""Flow: export a cleaned history for the forecaster."""

from pathlib import Path

from prefect import flow

from flows.bookings import Bookings
from flows.context import settings_for
from flows.ending import finish
from flows.forecasts import forecasts_of
from flows.forms import CleanSettings
from flows.names import name_by
from flows.outcome import Outcome
from rmcore.base.errors import InputError
from rmcore.report.numbers import counted
from rmcore.sources.places.address import name_of
from tasks.clean import correct_history
from tasks.detect import detect_outliers
from tasks.extrapolate import extrapolate_curves
from tasks.homogenise import homogenise
from tasks.pipeline import open_pipeline
from tasks.report import write_history
from tasks.stage import all_of


@flow(name="clean", flow_run_name=name_by("file"), persist_result=False)
def clean(
    file: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: CleanSettings | None = None,
) -> Outcome:
    """Write history.parquet: past departures with outliers marked, and a corrected count beside each reported one.

    Args:
        file: A booking export. By default, the records are used.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = settings_for(config, settings, file, out)
    scoring = run.scoring.for_cleaning
    with open_pipeline(run.home_folder, run.dask, name_of(file) if file else "history") as pipeline:
        bookings = Bookings.in_records(run, None) if file is None else Bookings.in_file(file, run, None)
        if not bookings.batches.legs:
            raise InputError("The records hold no bookings. Name a file, or run offpace ingest first.")
        parts = []
        for forecast in forecasts_of(bookings, scoring):
            curves = homogenise(forecast, scoring.homogenising)
            extended = extrapolate_curves(curves, scoring.detector.extrapolator)
            detections = detect_outliers(curves, all_of([extended]), scoring.detector)
            parts.append(correct_history(forecast, detections, bookings.calendar))
        history = pipeline.result(write_history(all_of(parts), run.max_alerts, run.out_folder), "Cleaning history")
    marks = history.counts.unique(["leg", "departure"])["is_outlier"]
    among = f"{counted(len(marks), 'past departure')}; {marks.null_count():,} not scored"
    summary = f"Corrected {counted(int(marks.sum()), 'outlier')} among {among}."
    return finish(Outcome(summary, (pipeline.tally, f"History: {run.out_folder / 'history.parquet'}")))
