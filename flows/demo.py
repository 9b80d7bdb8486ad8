"""Flow: the real ingestion and detection, on a simulated railway."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
from prefect import flow

from flows.detect import detect_in_file
from flows.ending import finish
from flows.outcome import Outcome
from flows.settings import Settings
from rmcore.report.incident_words import date_span
from rmcore.simulation.railway import INCIDENTS, TODAY, PlantedIncident
from rmcore.store.schema import sole_writer
from tasks.demo import export_railway
from tasks.load import LoadHistory, load_file
from tasks.pipeline import open_pipeline

_LEEWAY = timedelta(3)


@flow(name="demo", flow_run_name="demo railway", persist_result=False)
def demo(settings: Settings) -> Outcome:
    """Simulate a railway with planted events, and say which of them detection finds."""
    # Invented trains must not end up among the user's own records.
    run = settings.model_copy(update={"home": settings.home_folder / "demo", "as_of": TODAY})
    with sole_writer(run.home_folder), open_pipeline(run.home_folder, run.dask) as pipeline:
        export = pipeline.result(export_railway(run.out_folder, run.seed), "Simulating a railway")
        pipeline.result(
            load_file(export, run.roles, run.home_folder, run.load_options(force=True), LoadHistory()), "Loading files"
        )
        outcome = detect_in_file(pipeline, export, run)
    return finish(replace(outcome, details=(*_planted(outcome), *outcome.details)))


def _planted(outcome: Outcome) -> list[str]:
    found = [_found_as(planted, outcome) for planted in INCIDENTS]
    return [f"Found {sum(map(bool, found))} of {len(INCIDENTS)} planted events:"] + [
        f"  {'found ' if how else 'missed'}  {each.train}, {date_span(each.first, each.last)}: {each.name}{how or ''}"
        for each, how in zip(INCIDENTS, found, strict=True)
    ]


def _found_as(planted: PlantedIncident, outcome: Outcome) -> str | None:
    assert outcome.incidents is not None and outcome.alerts is not None, "a detection gives both"
    direction = "high" if planted.is_high else "low"
    incidents = outcome.incidents.filter(
        pl.col("legs").list.contains(planted.train),
        pl.col("first_departure").is_between(planted.first - _LEEWAY, planted.last),
        pl.col("last_departure").is_between(planted.first, planted.last + _LEEWAY),
        direction=direction,
    )
    if len(incidents):
        return f" (incident {incidents['rank'][0]})"
    alerts = outcome.alerts.filter(leg=planted.train, departure=planted.first, direction=direction)
    return " (a single alert)" if len(alerts) and planted.first == planted.last else None
