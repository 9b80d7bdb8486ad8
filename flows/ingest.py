"""Flow: load files into the records."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from prefect import flow

from flows.bookings import Bookings
from flows.context import run_settings
from flows.ending import finish
from flows.forecasts import forecasts_of
from flows.forms import IngestSettings
from flows.names import name_by
from flows.outcome import Outcome
from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.forecast.network import NetworkForecast
from rmcore.report.numbers import counted
from rmcore.sources.places.address import as_address, is_database, name_of
from rmcore.sources.places.identity import Source
from rmcore.sources.places.listing import Listing
from rmcore.sources.roles import Roles
from rmcore.store import overview
from rmcore.store.loads.ingestion import Delivered, Load, ReadSource, ingest_all
from rmcore.store.loads.options import LoadOptions
from rmcore.store.schema import open_records, sole_writer
from tasks.events import emit_held
from tasks.load import LoadHistory, load_file
from tasks.pipeline import CURRENT, labelled, open_pipeline
from tasks.read import read_file
from tasks.wiring import Future


@flow(name="ingest", flow_run_name=name_by("files"), persist_result=False)
def ingest(
    files: list[Path | str], config: Path | None = None, settings: IngestSettings | None = None, force: bool = False
) -> Outcome:
    """Load booking exports into the records, each in one transaction, and fit the forecast for the flows that follow.

    Args:
        files: The booking exports, oldest first.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
        force: Load them even if they are implausible, or were loaded before.
    """
    run = run_settings(config, settings, *files, standing=True)
    with sole_writer(run.home_folder), open_pipeline(run.home_folder) as pipeline:
        loads = ingest_all(files, run.roles_of, run.home_folder, run.load_options(force=force), _read_and_load)
        emit_held(loads, run.home_folder)
        if loads.messages("loaded"):
            for forecast in _fit_ahead(run):
                pipeline.result(forecast, "Fitting the forecast")
    refused = loads.failures
    if refused and len(refused) == len(files):
        raise InputError("\n".join(refused))
    summary = f"Loaded {len(loads.messages('loaded')):,} of {counted(len(files), 'file')}."
    return finish(Outcome(summary, (*loads.renames, *loads.messages("loaded", "unchanged"), pipeline.tally), refused))


def _read_and_load(file: Delivered, roles: Roles, home: Path, options: LoadOptions, since: date | None) -> Load:
    """A file is read by the task that `detect` has too. A database is asked only for what the records lack."""
    assert not isinstance(file, Listing), "a flow is given paths and URLs"
    pipeline, earlier, after = CURRENT.get(), LoadHistory(since), []
    with labelled(name_of(file)):
        if not is_database(as_address(file)):
            try:
                source = Source.at(file, roles.source_timeout)
                after.append(reading := read_file(source, roles, may_fail=True))
                earlier = LoadHistory(
                    since, ReadSource(pipeline.result(reading, f"Reading {source.name}"), source.digest)
                )
            except InputError as error:
                return Load("refused", str(error))
        return pipeline.result(load_file(file, roles, home, options, earlier, after=after), "Loading files")


def _fit_ahead(run: Settings) -> Iterator[Future[NetworkForecast]]:
    """Fit the night that the data is for, and the history. A large network's stages are not cached, so it is left."""
    if Bookings.is_large_in(run):
        return
    with open_records(run.home_folder) as connection:
        night = run.as_of or run.night_for(overview.last_day(connection))
    for label, bookings in (
        (f"night {night}", Bookings.in_records(run, night)),
        ("history", Bookings.in_records(run, None)),
    ):
        with labelled(label):
            forecasts = list(forecasts_of(bookings, run.scoring)) if bookings.batches.legs else []
        yield from forecasts
