"""A study from Python: its samples, its differences and its figures."""

import re

import nbformat
import numpy as np
import polars as pl
import pytest
from nbclient import NotebookClient
from scipy import stats

import rmcore
from rmcore.report.figures import Chart
from rmcore.report.paper_figures import draw
from tests.samples import ROOT, booking_table

SEEN = []


def highest(curves):
    SEEN.append(curves)
    return curves[:, -1]


@pytest.fixture(scope="module")
def results():
    study = {"replications": 5, "departures": 100, "intervals": [10], "scenarios": [{"volume": 1.2}]}
    return rmcore.run_study(study | {"detectors": ["robust-z", highest, "percentile"]})


def test_the_samples_are_what_the_detectors_got(results):
    samples, at_departure = results.samples(), [each for each in SEEN if each.shape[1] == 30]
    assert np.array_equal(samples["curve"].to_list(), np.vstack(at_departure))
    assert samples.group_by("replication").agg(pl.sum("is_outlier"))["is_outlier"].to_list() == [5] * 5
    finals = samples.filter(replication=3).select("is_outlier", final=pl.col("curve").list.last())
    wins = stats.mannwhitneyu(finals.filter("is_outlier")["final"], finals.filter(is_outlier=False)["final"]).statistic
    area = results.tables["replications"].filter(detector="highest", replication=3, interval=30, metric="auc")
    assert area["value"].item() == pytest.approx(wins / (5 * 95))


def test_a_difference_has_the_interval_of_a_paired_t_test(results):
    values = results.tables["replications"].filter(interval=10, metric="auc")
    ours, theirs = (values.filter(detector=name)["value"].to_numpy() for name in ("highest", "robust-z"))
    row = results.tables["differences"].filter(detector="highest", against="robust-z", interval=10, metric="auc")
    expected = (ours.mean() - theirs.mean(), *stats.ttest_rel(ours, theirs).confidence_interval())
    assert row.select("mean", "low", "high").row(0) == pytest.approx(expected)
    assert results.tables["differences"].select("detector", "against").n_unique() == 3


def test_a_rates_interval_stays_within_0_and_1(results):
    rates = results.tables["detection"].filter(pl.col("metric") != "lr_plus")
    assert rates.filter(pl.col("mean") > 0, low=0).height > 0
    assert rates["low"].min() >= 0 and rates["high"].max() <= 1


@pytest.mark.slow
def test_it_saves_tables_a_page_and_figures(results, tmp_path):
    results.save(tmp_path / "out")
    figure = tmp_path / "out/figure-volume-plus-20-emsrb-mr-market-default-paired-differences-from-robust-z.svg"
    assert "<svg" in figure.read_text()
    assert re.search(rb"^%PDF.*/FontFile2", figure.with_suffix(".pdf").read_bytes(), re.DOTALL)
    assert pl.read_parquet(tmp_path / "out/differences.parquet").equals(results.tables["differences"])
    with pytest.raises(rmcore.InputError, match='Did you mean "robust-z"'):
        results.figure(against="robust")


def test_no_band_is_clipped():
    points = pl.DataFrame({"line": "a", "x": [1.0, 2.0], "mean": [0.5, 0.51], "low": [0.1, 0.5], "high": [0.9, 0.6]})
    bottom, top = draw(Chart("", "x", "y", points)).axes[0].get_ylim()
    assert bottom < 0.1 and top > 0.9


def test_results_show_themselves_in_brief(results):
    sold = rmcore.simulate(300)
    shown = [results, sold, rmcore.detect(sold.curves, "pace"), rmcore.fit_extrapolation(sold.curves[:, :9], 30, "ses")]
    for each in (*shown, rmcore.estimate_demand(sold.curves[:, -1], sold.exposure[:, -1])):
        assert "<table>" in each._repr_html_()
        assert len(repr(each).splitlines()) < 35


def test_real_curves_have_samples_too(tmp_path):
    booking_table(100).write_parquet(tmp_path / "b.parquet")
    study = {"bookings": tmp_path / "b.parquet", "replications": 2, "scenarios": [{"kind": "halved"}]}
    samples = rmcore.run_study(study | {"detectors": ["robust-z"]}).samples()
    finals = samples.group_by("is_outlier").agg(pl.len(), pl.col("curve").list.last().mean()).sort("is_outlier")
    assert finals["len"].to_list() == [190, 10]
    assert finals["curve"][1] / finals["curve"][0] == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
def test_the_notebook_runs_without_prefect(tmp_path):
    notebook = nbformat.read(ROOT / "examples/own_detector.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("import sys; assert 'prefect' not in sys.modules"))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", [])]
    assert sum("image/svg+xml" in each for each in outputs) == 2
    assert list(tmp_path.rglob("*paired-differences*.pdf"))
