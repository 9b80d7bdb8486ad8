"""Flow: judge detectors on a user's own curves."""

from pathlib import Path

from prefect import flow

from flows.context import run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.bookings.files.identity import File
from rmcore.detection.scoring import Scoring
from rmcore.evaluation.backtest import largest_legs
from rmcore.report.backtest_page import by_detector
from rmcore.report.pages import counted
from tasks.backtest import measure_backtest, replay_leg
from tasks.read import read_file
from tasks.report import write_backtest
from tasks.runner import open_runner


@flow(name="backtest", persist_result=False)
def backtest(
    file: Path, out: Path | None = None, config: Path | None = None, settings: Settings | None = None
) -> Outcome:
    """Replay past nights with planted outliers, and write backtest.parquet and report.html.

    Args:
        file: The booking export.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file.
    """
    run = run_settings(config, settings, file, out=out)
    shared = run.model_dump(include={"false_alarm_rate", "shortened", "penalty", "seed"})
    nights = run.replay_nights, run.replay_every
    with open_runner(run.home_folder, run.dask) as runner:
        (export,) = runner.gather(f"Reading {file.name}", [read_file(File.at(file), run.roles)])
        legs = largest_legs(export.table, run.replay_legs)
        replays = [
            replay_leg(rows, Scoring(method=method, **shared), *nights) for method in run.methods for rows in legs
        ]
        (measured,) = runner.gather("Replaying nights", [measure_backtest(replays)])
    report = write_backtest(file.name, measured, run.replay, run.out_folder)
    summary = (
        f"Backtest on {len(legs):,} of {counted(export.table['leg'].n_unique(), 'leg')}, over five kinds of outlier:"
    )
    return publish(Outcome(summary, (runner.tally,), report=report, table=by_detector(measured)))
