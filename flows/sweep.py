"""Flow: run a grid of simulations."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from flows.chain import measurements
from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.studies.results import Results
from rmcore.studies.study import Study
from tasks.report import write_study
from tasks.runner import Runner, open_runner


@flow(name="sweep", persist_result=False)
def sweep(
    study: Path, out: Path | None = None, config: Path | None = None, settings: Settings | None = None
) -> Outcome:
    """Run a study's grid of markets, scenarios, controls and detectors, and write Parquet tables and report.html.

    Args:
        study: The study's TOML file.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run, grid = run_settings(config, settings, study, out=out), Study.load(study)
    with open_runner(run.home_folder, run.dask) as runner:
        results = run_studies(runner, [grid])
    return publish(Outcome(f"Finished {grid.name}.", (runner.tally,), report=write_study(results, run.out_folder)))


def run_studies(runner: Runner, studies: Sequence[Study]) -> Results:
    places, steps = zip(*(measurement for study in studies for measurement in measurements(study)), strict=True)
    return Results.of(studies, zip(places, runner.gather("Running stages", steps), strict=True))
