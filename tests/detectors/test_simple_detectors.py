from typing import get_args

import numpy as np
import pytest

from rmcore import detect, score_departures
from rmcore.detectors.detector import Method
from tests.samples import booking_table, clean_curves, row_of

RANKS = np.arange(1.0, 501)[:, None]


def flagged(curves, method, **settings):
    return np.asarray(curves)[detect(curves, method, **settings).is_outlier, -1].tolist()


def test_percentiles_flag_two_and_a_half_percent_on_each_side():
    assert flagged(RANKS, "percentile") == [*range(1, 14), *range(488, 501)]


def test_wilks_interval_of_500_runs_from_the_8th_to_the_492nd():
    assert flagged(RANKS, "tolerance-nonparametric") == [*range(1, 8), *range(493, 501)]


def test_the_poisson_interval_of_a_mean_of_100_is_close_to_its_quantiles():
    values = np.r_[np.full(2000, 100), 79, 82, 119, 122][:, None]
    assert flagged(values, "tolerance-poisson") == [79, 122]


def test_robust_z_follows_its_formula():
    assert detect([[1], [2], [3], [4], [13]], "robust-z").score == pytest.approx(0.6745 * np.array([2, 1, 0, 1, 10]))


def test_distances_are_means_over_the_other_curves():
    curves = [[0, 0], [3, 4], [6, 8]]
    assert detect(curves, "distance-euclidean").score.tolist() == [7.5, 5, 7.5]
    assert detect(curves, "distance-manhattan").score.tolist() == [10.5, 7, 10.5]


def test_euclidean_centres_are_means_and_manhattan_centres_are_medians():
    assert detect([[0], [1], [8]], "kmeans-euclidean", k=1).score.tolist() == [3, 2, 5]
    assert detect([[0], [1], [8]], "kmeans-manhattan", k=1).score.tolist() == [1, 0, 7]
    assert detect([[0], [2], [100], [102]], "kmeans-euclidean").score.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("method", [name for name in get_args(Method) if name != "network-depth"])
def test_every_detector_finds_a_gross_outlier_and_none_among_equals(method):
    curves = clean_curves(200, 10)
    curves[0] *= 2.2
    assert detect(curves, method).is_outlier[0]
    for count in (1, 30):
        equal = detect(np.tile([0.0, 4, 9], (count, 1)), method)
        assert np.isfinite(equal.score).all()
        assert not equal.is_outlier.any()
    assert row_of(score_departures(booking_table(factors={9: 1.7}), method=method, false_alarm_rate=0.05), 9)[
        "is_alert"
    ]
