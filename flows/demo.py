"""Flow: the real ingestion and detection, on a simulated railway."""

from dataclasses import replace

import polars as pl
from prefect import flow

from flows.detect import detect
from flows.ingest import ingest
from flows.outcome import Outcome
from flows.settings import Settings
from rmcore.simulation.railway import EVENTS, TODAY
from tasks.demo import export_railway


@flow(name="demo", persist_result=False)
def demo(settings: Settings) -> Outcome:
    """Simulate a railway with planted events, and say which of them detection finds."""
    # Invented trains must not end up among the user's own records.
    run = settings.model_copy(update={"home": settings.home_folder / "demo", "as_of": TODAY})
    export = export_railway(run.out_folder, run.seed)
    ingest([export], settings=run)
    outcome = detect(export, settings=run)
    return replace(outcome, details=(*_planted(outcome.alerts), *outcome.details))


def _planted(alerts: pl.DataFrame | None) -> list[str]:
    flagged = set() if alerts is None else set(alerts.select("leg", "departure").rows())
    found = [(event.train, event.departure) in flagged for event in EVENTS]
    return [f"Found {sum(found)} of {len(EVENTS)} planted events:"] + [
        f"  {'found ' if hit else 'missed'}  {event.train}, {event.departure}: {event.name}"
        for event, hit in zip(EVENTS, found, strict=True)
    ]
