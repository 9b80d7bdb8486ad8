"""Flow: run a study, on simulated markets or on real bookings."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from flows.study_chain import run_real_study, run_simulated_studies
from rmcore.studies.real import RealStudy, load_study
from tasks.pipeline import open_pipeline
from tasks.study_report import write_study


@flow(name="sweep", persist_result=False)
def sweep(
    study: Path, out: Path | None = None, config: Path | None = None, settings: Settings | None = None
) -> Outcome:
    """Run a study's grid of scenarios and detectors, and write Parquet tables and report.html.

    Args:
        study: The study's TOML file.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run, grid = run_settings(config, settings, study, out=out), load_study(study)
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        if isinstance(grid, RealStudy):
            _, results = run_real_study(grid, run.home_folder)
        else:
            results = run_simulated_studies([grid])
        pipeline.result(write_study(results, run.out_folder), "Running stages")
    return publish(Outcome(f"Finished {grid.name}.", (pipeline.tally,), report=run.report))
