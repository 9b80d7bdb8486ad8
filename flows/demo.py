"""Flow: the real ingestion and detection, on a simulated railway."""

from dataclasses import replace

import polars as pl
from prefect import flow

from flows.detect import detect_in_file
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.simulation.railway import EVENTS, TODAY
from rmcore.store.schema import sole_writer
from tasks.demo import export_railway
from tasks.load import load_files
from tasks.pipeline import open_pipeline


@flow(name="demo", persist_result=False)
def demo(settings: Settings) -> Outcome:
    """Simulate a railway with planted events, and say which of them detection finds."""
    # Invented trains must not end up among the user's own records.
    run = settings.model_copy(update={"home": settings.home_folder / "demo", "as_of": TODAY})
    with sole_writer(run.home_folder), open_pipeline(run.home_folder, run.dask) as pipeline:
        export = pipeline.result(export_railway(run.out_folder, run.seed), "Simulating a railway")
        pipeline.result(load_files([export], run.roles_of, run.home_folder), "Loading files")
        outcome = detect_in_file(pipeline, export, run)
    return publish(replace(outcome, details=(*_planted(outcome.alerts), *outcome.details)))


def _planted(alerts: pl.DataFrame | None) -> list[str]:
    flagged = set() if alerts is None else set(alerts.select("leg", "departure").rows())
    found = [(event.train, event.departure) in flagged for event in EVENTS]
    return [f"Found {sum(found)} of {len(EVENTS)} planted events:"] + [
        f"  {'found ' if hit else 'missed'}  {event.train}, {event.departure}: {event.name}"
        for event, hit in zip(EVENTS, found, strict=True)
    ]
