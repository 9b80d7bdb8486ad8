"""Flow: judge detectors on a user's own curves."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from flows.study_chain import run_real_study
from rmcore.base.errors import InputError
from rmcore.report.backtest_page import by_detector
from rmcore.report.numbers import counted
from rmcore.studies.real import RealStudy
from tasks.pipeline import open_pipeline
from tasks.report import write_study


@flow(name="backtest", persist_result=False)
def backtest(
    file: Path | None = None, out: Path | None = None, config: Path | None = None, settings: Settings | None = None
) -> Outcome:
    """Replay past nights with planted outliers, and write backtest.parquet and report.html.

    Args:
        file: A booking export. By default, the records are used.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, file, out=out)
    study = RealStudy.for_backtest(file, run.roles, run.backtest, run.scoring)
    if not study.replay_nights:
        raise InputError("setting replay_nights: a backtest needs at least one night.")
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        replayed, measured = run_real_study(study, run.home_folder)
        results = pipeline.result(write_study(measured, run.out_folder), "Replaying nights")
        curves = pipeline.result(replayed)
    if "nights" not in results.measured:
        raise InputError("The bookings span too few days to replay a night. Give a longer history.")
    summary = f"Backtest on {len(curves.legs):,} of {counted(curves.legs_in_all, 'leg')}, over five kinds of outlier:"
    return publish(Outcome(summary, (pipeline.tally,), report=run.report, table=by_detector(results.backtest())))
