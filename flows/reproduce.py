"""Flow: run every experiment of the paper."""

from pathlib import Path

from prefect import flow

from flows.chain import extrapolate_and_detect
from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from flows.study_chain import run_simulated_studies
from rmcore.forecast.network import Assumptions
from rmcore.scoring.settings import Scoring
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from rmcore.sources.roles import Roles
from rmcore.studies.published import paper_studies
from tasks.demo import export_railway
from tasks.fit import fit_each_leg
from tasks.homogenise import homogenise
from tasks.pipeline import open_pipeline
from tasks.read import read_file, take_largest_leg
from tasks.respond import respond
from tasks.study_report import analyse_railway, write_reproduction


@flow(name="reproduce", persist_result=False)
def reproduce(
    quick: bool = False,
    file: Path | str | None = None,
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
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, file, out=out)
    scoring = Scoring(method="depth", shortened=run.shortened, penalty=run.penalty)
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        export = file or pipeline.result(export_railway(run.out_folder, 0))
        leg = take_largest_leg(read_file(Source.at(export, run.source_timeout), run.roles if file else Roles()))
        forecast = fit_each_leg(leg, Assumptions(shortened=run.shortened))
        curves = homogenise(forecast, scoring.homogenising)
        assessment = respond(forecast, extrapolate_and_detect(curves, scoring.detector), scoring.watch)
        railway = analyse_railway(name_of(export), curves, assessment, run.penalty)
        results = run_simulated_studies(paper_studies(quick=quick))
        pipeline.result(write_reproduction(results, railway, run.out_folder), "Running stages")
    return publish(Outcome("Finished the paper's study.", (pipeline.tally,), report=run.report))
