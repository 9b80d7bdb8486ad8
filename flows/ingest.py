"""Flow: load files into the records."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.base.errors import InputError
from rmcore.report.numbers import counted
from rmcore.store.schema import sole_writer
from tasks.load import load_files
from tasks.pipeline import open_pipeline


@flow(name="ingest", persist_result=False)
def ingest(files: list[Path], config: Path | None = None, settings: Settings | None = None) -> Outcome:
    """Load booking exports into the records, each in one transaction.

    Args:
        files: The booking exports, oldest first.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, *files, standing=True)
    with sole_writer(run.home_folder), open_pipeline(run.home_folder) as pipeline:
        loads = pipeline.result(load_files(files, run.roles_of, run.home_folder), "Loading files")
    refused = loads.messages("refused")
    if refused and len(refused) == len(files):
        raise InputError("\n".join(refused))
    summary = f"Loaded {len(loads.messages('loaded')):,} of {counted(len(files), 'file')}."
    return publish(Outcome(summary, loads.messages("loaded", "unchanged"), refused))
