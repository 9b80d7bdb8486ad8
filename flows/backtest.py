"""Flow: judge detectors on a user's own curves."""

from pathlib import Path

from prefect import flow

from flows.context import settings_for
from flows.ending import finish
from flows.forms import BacktestSettings
from flows.names import name_by
from flows.outcome import Outcome
from flows.settings import Settings
from flows.sweep import measure_real_curves
from rmcore.base.errors import InputError
from rmcore.evaluation.incidents import Nights
from rmcore.report.backtest_page import by_detector, incidents_in_brief, projections_in_brief
from rmcore.report.numbers import counted
from rmcore.sources.places.identity import Source
from rmcore.studies.real import RealStudy
from tasks.evaluate import evaluate_incidents, evaluate_projections
from tasks.pipeline import open_pipeline
from tasks.read import cut_file_to_nights, cut_records_to_nights, read_file
from tasks.stage import all_of
from tasks.study_report import add_incidents, add_projections, lay_out_study, write_study
from tasks.wiring import Future


@flow(name="backtest", flow_run_name=name_by("file"), persist_result=False)
def backtest(
    file: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: BacktestSettings | None = None,
) -> Outcome:
    """Replay past nights with planted incidents and outliers, and write report.html and its tables.

    Args:
        file: A booking export. By default, the records are used.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = settings_for(config, settings, file, out)
    study = RealStudy.for_backtest(file, run.roles, run.backtest, run.scoring)
    if not study.replay_nights:
        raise InputError("setting replay_nights: a backtest needs at least one night.")
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        replayed, measured = measure_real_curves(study, run)
        cutting = _past_nights(file, run)
        nights = pipeline.result(cutting, "Reading past nights")
        trials = [evaluate_incidents(network, run.budget, run.seed, after=[cutting]) for network in nights.networks]
        projected = [evaluate_projections(network, nights.finals, after=[cutting]) for network in nights.networks]
        measured = add_projections(add_incidents(measured, all_of(trials)), all_of(projected))
        written = write_study(measured, lay_out_study(measured), None, run.out_folder)
        results = pipeline.result(written, "Replaying nights")
        curves = pipeline.result(replayed)
    if "nights" not in results.measured:
        raise InputError("The bookings span too few days to replay a night. Give a longer history.")
    summary = f"Backtest on {len(curves.legs):,} of {counted(curves.legs_in_all, 'leg')}, over five kinds of outlier:"
    incidents = [incidents_in_brief(results.measured["incidents"])] if trials else []
    incidents += [projections_in_brief(results.measured["projections"])] if "projections" in results.measured else []
    table = by_detector(results.backtest())
    return finish(Outcome(summary, (*incidents, pipeline.tally), report=run.report, table=table))


def _past_nights(file: Path | str | None, run: Settings) -> Future[Nights]:
    if file is None:
        return cut_records_to_nights(run.home_folder, run.backtest)
    return cut_file_to_nights(read_file(Source.at(file, run.source_timeout), run.roles), run.backtest)
