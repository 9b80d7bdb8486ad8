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
def ingest(
    files: list[Path | str], config: Path | None = None, settings: Settings | None = None, force: bool = False
) -> Outcome:
    """Load booking exports into the records, each in one transaction.

    Args:
        files: The booking exports, oldest first.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
        force: Load them even if they are implausible, or were loaded before.
    """
    run = run_settings(config, settings, *files, standing=True)
    with sole_writer(run.home_folder), open_pipeline(run.home_folder) as pipeline:
        loading = load_files(files, run.roles_of, run.home_folder, run.terms(force=force))
        loads = pipeline.result(loading, "Loading files")
    refused = loads.failures
    if refused and len(refused) == len(files):
        raise InputError("\n".join(refused))
    summary = f"Loaded {len(loads.messages('loaded')):,} of {counted(len(files), 'file')}."
    return publish(Outcome(summary, loads.renames + loads.messages("loaded", "unchanged"), refused))
