"""Flow: the real ingestion and detection, on a simulated railway."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
from prefect import flow

from flows.detect import detect_in_file
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.report.incident_words import date_span
from rmcore.simulation.railway import INCIDENTS, TODAY
from rmcore.store.schema import sole_writer
from tasks.demo import export_railway
from tasks.load import load_files
from tasks.pipeline import open_pipeline

_LEEWAY = timedelta(3)


@flow(name="demo", persist_result=False)
def demo(settings: Settings) -> Outcome:
    """Simulate a railway with planted events, and say which of them detection finds."""
    # Invented trains must not end up among the user's own records.
    run = settings.model_copy(update={"home": settings.home_folder / "demo", "as_of": TODAY})
    with sole_writer(run.home_folder), open_pipeline(run.home_folder, run.dask) as pipeline:
        export = pipeline.result(export_railway(run.out_folder, run.seed), "Simulating a railway")
        pipeline.result(load_files([export], run.roles_of, run.home_folder), "Loading files")
        outcome = detect_in_file(pipeline, export, run)
    return publish(replace(outcome, details=(*_planted(outcome.incidents), *outcome.details)))


def _planted(incidents: pl.DataFrame | None) -> list[str]:
    lines, found = [], 0
    for planted in INCIDENTS:
        first, last = (TODAY + timedelta(days) for days in planted.dates)
        is_found = (
            incidents is not None
            and not incidents.filter(
                pl.col("legs").list.contains(planted.train),
                pl.col("first_departure").is_between(first - _LEEWAY, last),
                pl.col("last_departure").is_between(first, last + _LEEWAY),
                direction="high" if planted.is_high else "low",
            ).is_empty()
        )
        found += is_found
        lines.append(
            f"  {'found ' if is_found else 'missed'}  {planted.train}, {date_span(first, last)}: {planted.name}"
        )
    return [f"Found {found} of {len(INCIDENTS)} planted events:", *lines]
