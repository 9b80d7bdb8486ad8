"""Flow: load files into the records."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.errors import InputError
from rmcore.report.pages import counted
from rmcore.store.ingestion import Load
from rmcore.store.schema import sole_writer
from tasks.load import load_file
from tasks.progress import progress


@flow(name="ingest", persist_result=False)
def ingest(files: list[Path], config: Path | None = None, settings: Settings | None = None) -> Outcome:
    """Load booking exports into the records, each in one transaction.

    Args:
        files: The booking exports, oldest first.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, *files, standing=True)
    with sole_writer(run.home_folder):
        loads = load_all(files, run)
    refused = tuple(load.message for load in loads if load.status == "refused")
    if refused and len(refused) == len(loads):
        raise InputError("\n".join(refused))
    summary = f"Loaded {sum(load.status == 'loaded' for load in loads):,} of {counted(len(loads), 'file')}."
    return publish(Outcome(summary, tuple(load.message for load in loads if load.status != "refused"), refused))


def load_all(files: list[Path], run: Settings) -> list[Load]:
    loads = []
    with progress("Loading files", len(files)) as advance:
        for file in files:
            loads.append(load_file(file, run.roles_of(file), run.home_folder))
            advance(1)
    return loads
