"""A user's own detector, extrapolator and control."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import rmcore
from rmcore import InputError
from rmcore.detectors.detector import Detector
from tasks.keys import digest
from tests.samples import booking_table, day

CURVES = np.vstack([rmcore.simulate(60).curves, np.full((1, 30), 400.0)])
SMALL = {"replications": 2, "departures": 100, "intervals": [15], "scenarios": [{"volume": 1.5}]}


def off_the_median(curves, power=1):
    return np.abs(curves[:, -1] - np.median(curves[:, -1])) ** power


def straight_on(curves, horizon, step=2.0):
    return np.hstack([curves, curves[:, -1:] + step * np.arange(1, horizon - curves.shape[1] + 1)])


def test_a_detector_gets_its_keywords_and_its_far_scores_are_flagged():
    found = rmcore.detect(CURVES, off_the_median, power=2)
    assert found.score.tolist() == (off_the_median(CURVES) ** 2).tolist()
    scores = np.append(np.arange(59.0), [-500, 500])
    assert np.flatnonzero(rmcore.detect(CURVES, lambda curves: scores).is_outlier).tolist() == [60]
    assert rmcore.detect(CURVES, lambda curves: np.arange(61.0), share=0.1).is_outlier.sum() == 6
    assert rmcore.detect(CURVES, lambda curves: np.arange(61) < 25).is_outlier.sum() == 25


def test_a_key_that_one_of_ours_has_too_goes_to_the_function_that_names_it():
    got = {}

    def smoothed(curves, horizon, alpha):
        got["alpha"] = alpha
        return straight_on(curves, horizon)

    def spy(curves, k, seed, times):
        got.update(k=k, seed=seed, seen=len(times), last=curves[0, -1])
        curves[:] = 0
        return rmcore.Detection(np.ones(61), np.arange(61) < 2, notes=("Mind this.",))

    found = rmcore.detect(CURVES[:, :10], spy, smoothed, 30, seed=7, k=5, alpha=0.9)
    assert got == {"alpha": 0.9, "k": 5, "seed": 7, "seen": 30, "last": CURVES[0, 9] + 40}
    assert (found.is_outlier.sum(), found.notes, CURVES[60, 0]) == (2, ("Mind this.",), 400)


def test_an_extrapolator_leaves_what_was_seen_as_it_is():
    assert rmcore.extrapolate([[1, 2]], 4, straight_on, step=5).tolist() == [[1, 2, 7, 12]]
    assert rmcore.extrapolate([[1, 2]], 3, lambda curves, horizon: np.zeros((1, 3))).tolist() == [[1, 2, 0]]


def test_a_control_sells_as_ours_does_with_the_same_limits():
    ours = rmcore.simulate(50, "emsrb").revenue
    assert (rmcore.simulate(50, lambda *given: rmcore.booking_limits(*given, "emsrb")).revenue == ours).all()
    only_the_dearest = rmcore.simulate(50, lambda fares, mean, variance, capacity, most: [most] + [0] * 6, most=9)
    assert (only_the_dearest.revenue == 9 * 400).all()


def broken(curves):
    return 1 / 0


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: rmcore.detect(CURVES, broken), r"detector broken failed at line \d+ .*ZeroDivisionError"),
        (lambda: rmcore.detect(CURVES, np.transpose), r"transpose must give a score for each.*\(61,\).*\(30, 61\)"),
        (lambda: rmcore.detect(CURVES, lambda curves: None), "It gave 'None'"),
        (lambda: rmcore.detect(CURVES, lambda curves: np.full(61, np.nan)), "61 are NaN"),
        (lambda: rmcore.detect(CURVES, off_the_median, powr=2), 'off_the_median has no parameter "powr"'),
        (lambda: rmcore.detect(CURVES, "no_such_module:score"), "there is no module no_such_module"),
        (lambda: rmcore.detect(CURVES, "json:score"), "json has no function score"),
        (lambda: rmcore.detect(CURVES, "a/b.py:score"), "module:function"),
        (lambda: rmcore.extrapolate(CURVES, 40, lambda curves, horizon: curves), r"extrapolator.*\(61, 40\)"),
        (lambda: rmcore.simulate(1, lambda *given: np.arange(7)), "control .* nested limits"),
        (lambda: rmcore.simulate(1, lambda *given: [200]), "a limit for each fare"),
    ],
)
def test_a_fault_is_told_with_the_function_and_its_cause(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_a_list_of_a_keyword_stands_for_an_entry_with_each_value():
    results = rmcore.run_study(SMALL | {"detectors": [{"method": off_the_median, "power": [1, 2]}, "robust-z"]})
    areas = results.tables["hindsight"].filter(metric="auc")
    assert areas["detector"].to_list() == ["off_the_median, power 1", "off_the_median, power 2", "robust-z"]
    assert areas["mean"].round(9).n_unique() == 1


def test_an_extrapolator_never_gets_the_outliers_by_themselves():
    sizes = set()

    def pooling(curves, horizon):
        sizes.add(len(curves))
        return straight_on(curves, horizon)

    rmcore.run_study(SMALL | {"detectors": [{"method": "distance-euclidean", "extrapolation": pooling}]})
    assert min(sizes) >= 200


def test_a_detector_runs_on_real_curves():
    scores = rmcore.score_departures(booking_table(120, factors={100: 3}), method=off_the_median)
    assert scores.sort("score")["departure"][-1] == day(100)
    assert scores.filter(departure=day(100))["is_alert"].item()


def test_a_module_beside_a_study_is_read_anew_and_hides_none_of_ours(tmp_path):
    (tmp_path / "tasks.py").write_text("from sign import SIGN\ndef score(curves):\n    return SIGN * curves[:, -1]")
    (tmp_path / "study.toml").write_text('replications = 1\nscenarios = [{volume = 2}]\ndetectors = ["tasks:score"]')

    def area(sign):
        (tmp_path / "sign.py").write_text(f"SIGN = {sign}")
        return rmcore.run_study(tmp_path / "study.toml").tables["hindsight"].filter(metric="auc")["mean"].item()

    ours = sys.modules["tasks"]
    assert area("+1") > 0.9 > 0.1 > area("-1")
    assert sys.modules["tasks"] is ours


def test_the_key_follows_the_source_and_a_worker_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("import helper\ndef score(curves, add=0):\n    return helper.SIZE + add")

    def detector(size, **keywords):
        (tmp_path / "helper.py").write_text(f"SIZE = {size}")
        return Detector.checked({"method": "mine:score", **keywords})

    assert digest(detector(1)) == digest(detector(1))
    assert len({digest(detector(1)), digest(detector(2)), digest(detector(1, add=1))}) == 3
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).method.call('detector', 0))"
    sent = pickle.dumps(detector(5, add=2))
    assert subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True, cwd="/").stdout == b"7\n"
