"""Flow: run every experiment of the paper."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.ending import finish
from flows.forms import ReproduceSettings
from flows.names import name_by
from flows.outcome import Outcome
from flows.sweep import measure_markets
from rmcore.forecast.network import Assumptions
from rmcore.scoring.settings import Scoring
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from rmcore.sources.roles import Roles
from rmcore.studies.published import paper_studies
from rmcore.studies.results import Results
from rmcore.studies.study import Study
from tasks.demo import export_railway
from tasks.detect import detect_outliers
from tasks.extrapolate import extrapolate_curves
from tasks.fit import fit_each_leg
from tasks.homogenise import homogenise
from tasks.keys import CodeAndInputs, digest
from tasks.pipeline import CURRENT, open_pipeline
from tasks.read import read_file, take_largest_leg
from tasks.respond import respond
from tasks.stage import all_of
from tasks.study_report import (
    analyse_railway,
    collect_results,
    draw_figures,
    keep_measures,
    lay_out_reproduction,
    recall_measures,
    write_reproduction,
)
from tasks.wiring import Future


@flow(name="reproduce", flow_run_name=name_by("file", "the paper"), persist_result=False)
def reproduce(
    quick: bool = False,
    file: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: ReproduceSettings | None = None,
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
        extended = extrapolate_curves(curves, scoring.detector.extrapolator)
        assessment = respond(forecast, detect_outliers(curves, all_of([extended]), scoring.detector), scoring.watch)
        railway = analyse_railway(name_of(export), curves, assessment, run.penalty)
        results = _measured(paper_studies(quick=quick))
        sections = lay_out_reproduction(results, railway)
        written = write_reproduction(results, railway, sections, draw_figures(sections), run.out_folder)
        pipeline.result(written, "Running stages")
    return finish(Outcome("Finished the paper's study.", (pipeline.tally,), report=run.report))


def _measured(studies: Sequence[Study]) -> Future[Results]:
    """Prefect takes half a minute to find a thousand tasks cached. So what they end in is kept as one entry too."""
    key = digest(CodeAndInputs.of(measure_markets).code, studies)
    if kept := CURRENT.get().result(recall_measures(key)):
        return collect_results(studies, kept.cells, kept.measures, ())
    measured = measure_markets(studies)
    cells = [cell for cell, _ in measured]
    return collect_results(studies, cells, keep_measures(key, cells, all_of(each for _, each in measured)), ())
