from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rmcore import InputError, detect, functional_depth
from rmcore.detectors.bootstrap import bootstrap_depths
from rmcore.detectors.halfspace import time_weights
from tests.samples import REFERENCE, clean_curves, reference_curves


def test_depth_matches_mrfdepth():
    curves, expected = reference_curves(), pl.read_csv(REFERENCE / "depth.csv")
    uneven = np.array([1, 2, 4, 8, 9, 15, 22, 30])
    assert functional_depth(curves) == pytest.approx(expected["all"].to_numpy(), abs=1e-12)
    assert functional_depth(curves[:, :3]) == pytest.approx(expected["first_3"].to_numpy(), abs=1e-12)
    assert functional_depth(curves[:, uneven - 1], uneven) == pytest.approx(expected["uneven"].to_numpy(), abs=1e-12)


@pytest.mark.slow
def test_bivariate_depth_matches_the_exact_reference():
    for _, rows in pl.read_csv(REFERENCE / "bivariate_depth.csv").group_by("checkpoint"):
        points = rows.select("bookings", "revenue").to_numpy()[:, None, :]
        assert functional_depth(points) == pytest.approx(rows["depth"].to_numpy(), abs=1e-12)


@given(arrays(np.int64, st.tuples(st.integers(1, 9), st.just(2)), elements=st.integers(0, 3)))
def test_bivariate_depth_is_the_fewest_points_in_any_halfplane(points):
    angles = np.linspace(0, 2 * np.pi, 721) + 1e-4
    along = points @ [np.cos(angles), np.sin(angles)]
    slow = (along[None] >= along[:, None]).mean(axis=1).min(axis=1)
    assert functional_depth(points[:, None, :]) == pytest.approx(slow)


def test_volume_weights_follow_the_formula_of_the_paper():
    curves = np.array([[0, 30], [1, 0], [2, 10], [3, 20], [4, 40]])
    pointwise = np.array([[1, 2], [2, 1], [3, 2], [2, 3], [1, 1]]) / 5
    weights = np.array([1 * 2, 0.5 * 20])
    assert functional_depth(curves, alpha=0.4) == pytest.approx(pointwise @ weights / weights.sum())


def test_a_checkpoint_where_all_curves_are_equal_has_no_weight():
    assert functional_depth([[0, 1], [0, 2], [0, 3]]) == pytest.approx([1 / 3, 2 / 3, 1 / 3])


@pytest.mark.parametrize(("gamma", "alpha"), [(0.05, 0.0), (0.0, 0.0), (0.5, 0.2)])
def test_the_compiled_bootstrap_agrees_with_a_plain_one(gamma, alpha):
    curves, random = reference_curves()[:60, ::4], np.random.default_rng(1)
    depth = functional_depth(curves, alpha=alpha)
    noise = random.multivariate_normal(np.zeros(8), gamma * np.cov(curves.T), (600, 60))
    samples = curves[random.choice(60, (600, 60), p=depth / depth.sum())] + noise
    slow = np.mean([np.sort(functional_depth(sample, alpha=alpha)) for sample in samples], axis=0)
    spans = time_weights(np.arange(8.0), alpha)
    fast = bootstrap_depths(curves, depth, spans, lambda block: block, samples=600, gamma=gamma, alpha=alpha, seed=0)
    assert np.concatenate(fast).mean(axis=0) == pytest.approx(slow, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 1024, 1500])
def test_the_bootstrap_ranks_exactly_where_values_tie_or_differ_only_in_their_last_bits(count):
    random = np.random.default_rng(count)
    curves = random.choice([-1e6, 0, 1e6], (count, 3)) + random.integers(0, 40, (count, 3))
    depth, spans = np.ones(count), time_weights(np.arange(3.0))
    (fast,) = bootstrap_depths(curves, depth, spans, lambda block: block, samples=4, gamma=0, alpha=0, seed=0)
    picks = (np.random.Generator(np.random.SFC64([0, 0])).random((4, count)) * count).astype(int)
    assert fast == pytest.approx(np.sort([functional_depth(curves[own]) for own in picks]), abs=1e-12)


def test_about_one_percent_of_clean_curves_are_flagged():
    found = [detect(clean_curves(seed=seed), samples=100) for seed in range(8)]
    assert 0.005 < np.mean([each.is_outlier for each in found]) < 0.025
    assert 0.005 < np.mean([each.p_value <= 0.01 for each in found]) < 0.02


def test_removal_finds_outliers_that_hide_behind_worse_ones():
    curves = clean_curves(300)
    curves[:12] += 60 + 10 * np.arange(12)[:, None]
    assert detect(curves, samples=100).is_outlier[:12].all()


@pytest.mark.parametrize("count", [1, 2, 5, 40])
def test_identical_curves_are_not_outliers(count):
    found = detect(np.tile([1.0, 2, 3], (count, 1)))
    assert not found.is_outlier.any()
    assert np.isfinite(found.score).all()


def test_very_few_curves_are_ranked_but_not_flagged():
    found = detect([[1, 2], [2, 3], [3, 4]])
    assert not found.is_outlier.any()
    assert "fewer than 10" in found.notes[0]


@pytest.mark.parametrize("count", [30, 200, 1000])
def test_curves_that_never_cross_are_not_peeled_away(count):
    levels = np.random.default_rng(0).normal(10, 1, count)
    assert detect(np.outer(levels, np.arange(6)), samples=100).is_outlier.mean() <= max(0.03, 2 / count)


def test_the_result_depends_on_the_seed_and_not_on_the_threads(monkeypatch):
    curves = clean_curves(200)
    with ThreadPoolExecutor(3) as pool:
        first, second, other = pool.map(lambda seed: detect(curves, seed=seed).p_value, [1, 1, 2])
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert (first == second).all()
    assert (first == detect(curves, seed=1).p_value).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("curves", "settings", "message"),
    [
        ([1, 2, 3], {}, "shape"),
        ([[1, np.nan]], {}, r"curves\[0, 1\]"),
        ([[1, 2]], {"times": [1, 1]}, "rise"),
        ([[1, 2]], {"percentil": 3}, 'Did you mean "percentile"'),
        ([[1, 2]], {"method": "magic"}, "depth"),
        ([[1, 2]], {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(curves, settings, message):
    with pytest.raises(InputError, match=message):
        detect(curves, **settings)
