"""Flow: run every experiment of the paper."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from flows.sweep import run_studies
from rmcore.bookings.files.identity import File
from rmcore.studies.published import paper_studies
from tasks.demo import export_railway
from tasks.railway import analyse_railway
from tasks.read import read_file
from tasks.report import write_reproduction
from tasks.runner import open_runner


@flow(name="reproduce", persist_result=False)
def reproduce(
    quick: bool = False,
    file: Path | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Rerun the study of Rennie, Cleophas, Sykulski and Dost (2021), and set each published figure beside ours.

    Args:
        quick: Use few replications and looks, and finish in about two minutes.
        file: A booking export for the railway analysis. By default it runs on the demo's railway.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, file, out=out)
    roles = run.roles if file else Settings().roles
    export = read_file(File.at(file or export_railway(run.out_folder, 0)), roles)
    with open_runner(run.home_folder, run.dask) as runner:
        (railway,) = runner.gather("Analysing the railway", [analyse_railway(export, run.shortened, run.penalty)])
        results = run_studies(runner, paper_studies(quick=quick))
    report = write_reproduction(results, railway, run.out_folder)
    return publish(Outcome("Finished the paper's study.", (runner.tally,), report=report))
