import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rmcore.evaluation.bound import upper_bound
from rmcore.evaluation.rates import area_under_roc, caught_at
from rmcore.evaluation.summary import summarise
from rmcore.market.demand import Market, Scenario

some_scores = st.lists(st.integers(0, 6), min_size=1, max_size=12)


@given(some_scores, some_scores)
def test_the_area_counts_pairs_and_lies_under_the_curve(outliers, regular):
    scores, truth = np.array(outliers + regular, float), np.arange(len(outliers + regular)) < len(outliers)
    pairs = np.mean([(one > other) + (one == other) / 2 for one in outliers for other in regular])
    assert area_under_roc(scores, truth) == pytest.approx(pairs)
    assert caught_at(scores, truth, np.linspace(0, 1, 2001)).mean() == pytest.approx(pairs, abs=0.002)


def test_the_upper_bounds_are_the_known_ones():
    bounds = [upper_bound(Market(), Scenario(volume=volume))[-1] for volume in (0.75, 0.875, 1.125, 1.25)]
    assert bounds == pytest.approx([0.92, 0.76, 0.75, 0.91], abs=0.005)


def test_intervals_are_those_of_students_t():
    values = [1.0, 2, 4, 9]
    row = summarise(pl.DataFrame({"metric": "x", "replication": range(4), "value": values})).row(0, named=True)
    assert (row["low"], row["high"]) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))
