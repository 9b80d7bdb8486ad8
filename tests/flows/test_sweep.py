import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import duckdb
import polars as pl
import pytest
from prefect import flow

import rmcore
from flows.detect import detect
from flows.reproduce import _measured
from flows.settings import Settings
from flows.sweep import sweep
from rmcore.store.cache.stages import StageCache
from rmcore.studies.study import Study
from tasks.pipeline import open_pipeline
from tests.flows.graphs import graph_of
from tests.processes import free_port, start, wait_until
from tests.samples import booking_table, day

STUDY = """
replications = 5
departures = 60
intervals = [10, 20]
samples = 10
scenarios = [{volume = [0.75, 1.25]}]
detectors = [{method = "mine:score", power = 2}, {method = "depth", extrapolation = "ses"}]
"""
MODULE = """
def score(curves, power):
    return abs(curves[:, -1] - curves[:, -1].mean()) ** power

def flat(curves, horizon):
    return curves[:, [min(at, curves.shape[1] - 1) for at in range(horizon)]]

def halves(fares, mean, variance, capacity):
    return [capacity // 2**at for at in range(len(fares))]
"""


def stored(home):
    return {stage for stage, _, _ in StageCache(home).contents()}


@pytest.fixture
def study(tmp_path, prefect_server):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "mine.py").write_text(MODULE)
    return tmp_path / "study.toml"


def tally(done):
    return tuple(map(int, re.search(r"Reused (\d+) of \d+ stages, computed (\d+)", done.stdout).groups()))


def test_a_misspelt_setting_is_refused_before_any_work(offpace, tmp_path, home):
    (tmp_path / "study.toml").write_text("[[detectors]]\nmethd = 'depth'")
    assert 'Did you mean "method"' in offpace("sweep", "study.toml", expect=2).stderr
    assert not home.exists()


def test_a_sweep_and_a_night_that_are_killed_side_by_side_go_on_and_pay_only_for_what_changes(
    offpace, study, tmp_path, home, open_page
):
    (home / "inbox").mkdir(parents=True)
    (table := booking_table(factors={160: 2})).write_csv(home / "inbox/b.csv")
    with ExitStack() as stack:
        start(stack, tmp_path, "offpace", "sweep", "study.toml")
        start(stack, tmp_path, "offpace", "nightly", "--as-of", day(150))
        wait_until(lambda: {"screen", "generate bookings"} <= stored(home))
    assert tally(offpace("nightly", "--as-of", day(150)))[0] >= 1
    scores = rmcore.score_departures(table, day(150))
    assert pl.read_parquet(tmp_path / "offpace-out/scores.parquet").select(scores.columns).equals(scores)
    assert tally(offpace("sweep", study))[0] >= 4

    (tmp_path / "mine.py").write_text(MODULE.replace(".mean()", ".max()"))
    # For each of two scenarios: two batches of detection, and their evaluation. Then the figures.
    assert tally(offpace("sweep", study))[1] == 7
    assert "volume +25%" in open_page(tmp_path / "offpace-out/report.html").inner_text("nav")
    assert "detect outliers" in offpace("cache").stdout
    assert "holds 0.0 MB" in offpace("cache", "clear").stdout


def test_a_sweep_gives_the_librarys_numbers_and_its_cache_can_be_asked_for_them(offpace, study, tmp_path, home):
    booking_table(60).write_csv(tmp_path / "b.csv")
    study.write_text("""
        replications = 5
        departures = 40
        intervals = [4]
        corrections = true
        markets = [{fitted_to = {bookings = "b.csv", leg = "A"}}]
        scenarios = [{volume = 1.5}]
        controls = ["mine:halves"]
        detectors = [{method = "distance-euclidean", extrapolation = ["pickup", "mine:flat"]}]
    """)
    offpace("sweep", study, "--samples")
    results = rmcore.run_study(study)
    for name, table in (results.tables | {"samples": results.samples()}).items():
        assert pl.read_parquet(tmp_path / f"offpace-out/{name}.parquet").equals(table), name
    assert (tmp_path / "offpace-out/figure-the-market-of-a-the-mean-curve.pdf").exists()
    labels = "market, scenario, control, detector, replication, interval"
    with duckdb.connect(home / "cache.duckdb") as cache:
        query = f"SELECT {labels}, avg(is_alert::INT) FROM study_detections WHERE NOT is_outlier GROUP BY ALL"
        counted, noted = (
            sorted(cache.sql(each).fetchall())
            for each in (query, f"SELECT {labels}, value FROM study_measures WHERE metric = 'fpr'")
        )
        curves = cache.sql("SELECT is_outlier, curve FROM study_curves ORDER BY replication, number").fetchall()
    measured = results.tables["replications"].filter(metric="fpr").select(*labels.split(", "), "value")
    assert counted == noted == sorted(measured.rows())
    assert curves == results.samples().select("is_outlier", "curve").rows()


def test_dask_gives_the_librarys_results_even_when_a_worker_is_killed(offpace, study, tmp_path, home, monkeypatch):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    (tmp_path / "elsewhere").mkdir()
    study.write_text(STUDY.replace("[0.75, 1.25]", "1.25"))
    with ExitStack() as stack:
        start(stack, tmp_path, "dask", "scheduler", "--port", str(port), *local)
        worker = ["dask", "worker", address, "--nthreads", "1", "--no-nanny", *local]
        workers = [start(stack, tmp_path / "elsewhere", *worker) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=90, set_as_default=False))
        client.wait_for_workers(2, 90)

        def kill_a_worker():
            wait_until(lambda: all(client.processing().values()), 60)
            workers[0].kill()

        killing = stack.enter_context(ThreadPoolExecutor()).submit(kill_a_worker)
        offpace("sweep", study, "--dask", address, "--out", "dask")
        killing.result(0)
        booking_table(legs="ABC", factors={160: 2}).write_csv(tmp_path / "b.csv")
        monkeypatch.setattr("flows.bookings._MOST_CACHED_BATCHES", 0)
        offpace("detect", "b.csv", "--as-of", day(150), "--dask", address, "--out", "night")
        assert pl.read_csv(tmp_path / "night/incidents.csv").row(0, named=True)["legs"] == "A; B; C"
    for name, table in rmcore.run_study(study).tables.items():
        assert pl.read_parquet(tmp_path / f"dask/{name}.parquet").equals(table), name


def test_real_curves_take_the_tasks_of_simulated_ones_from_a_file_and_from_the_records(
    offpace, prefect_server, tmp_path
):
    booking_table(120).write_csv(tmp_path / "b.csv")
    offpace("ingest", "b.csv")
    grid = 'replications = 1\nsamples = 10\ndetectors = [{method = "depth", extrapolation = "ses"}]\nintervals = [7]\n'
    planted = 'scenarios = [{kind = "halved"}]\n'
    sources = {
        "market": "departures = 60",
        "file": planted + 'bookings = "b.csv"',
        "records": planted + 'bookings = "records"',
    }
    shared = {("extrapolate curves", "detect outliers"), ("detect outliers", "evaluate detections")}
    for name, source in sources.items():
        (tmp_path / "study.toml").write_text(grid + source)
        run = sweep(tmp_path / "study.toml", tmp_path / name, return_state=True)
        assert shared <= graph_of(prefect_server, run, "write study")[1]
    of_file, of_records = (pl.read_parquet(tmp_path / name / "hindsight.parquet") for name in ("file", "records"))
    assert of_file.equals(of_records)
    assert of_records.equals(rmcore.run_study(tmp_path / "study.toml").tables["hindsight"])
    assert of_file.filter(metric="auc")["mean"].item() > 0.9
    run = detect(
        tmp_path / "b.csv",
        day(110),
        tmp_path,
        settings=Settings(method="depth", extrapolation="ses"),
        return_state=True,
    )
    assert ("extrapolate curves", "detect outliers") in graph_of(prefect_server, run, "write report")[1]


def test_a_second_reproduction_submits_none_of_the_studies_tasks(prefect_server, home):
    study = Study(replications=2, departures=60, intervals=[10], scenarios=[{"volume": 1.25}], detectors=["percentile"])

    @flow
    def measured(seed):
        with open_pipeline(home) as pipeline:
            results = pipeline.result(_measured([study.model_copy(update={"seed": seed})]))
            return results.tables()["detection"], pipeline.tally

    (first, _), (second, tally) = measured(0), measured(0)
    assert second.equals(first)
    assert tally == "Reused 0 of 0 stages, computed 0."
    assert not measured(1)[0].equals(first)
