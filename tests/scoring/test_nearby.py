"""Each compiled mean beside a plain twin."""

import numpy as np
import pytest

from rmcore.bookings.curves import LegCurves
from rmcore.scoring.nearby import Neighbourhood, mean_of_neighbours

DAYS = np.array([21, 7, 3, 0])
CLOSENESS = np.array([1, 0.9, 0, 0.5, 0.3, 0.02])
REACH, PRIOR = 3, 0.05


@pytest.mark.parametrize(("seed", "night"), [(0, None), (1, 30), (2, 45)])
def test_a_neighbour_counts_with_what_it_had_on_the_same_day(seed, night):
    random = np.random.default_rng(seed)
    dates = np.sort(random.choice(60, 40, replace=False))
    counts = np.where(dates[:, None] - DAYS <= (night or 99), 1.0, np.nan)
    curves = LegCurves("A", dates, DAYS, counts, np.zeros(40), np.zeros(40), night)
    usual = np.array([1.0, 2, 3, 4])
    values, weights = random.normal(size=(4, 40)), random.random((4, 40))

    def plainly(checkpoint, own):
        total = weight = 0
        for other in range(max(own - REACH, 0), min(own + REACH + 1, 40)):
            apart = min(abs(dates[other] - dates[own]), len(CLOSENESS) - 1)
            later = apart if night and other > own else 0
            at = min(np.count_nonzero(DAYS[checkpoint] + later <= DAYS) - 1, curves.latest[other])
            if other != own and at >= 0:
                total += CLOSENESS[apart] * weights[at, other] * values[at, other] * usual[at]
                weight += CLOSENESS[apart] * weights[at, other] * usual[at] ** 2
        return usual[checkpoint] * total / (weight + PRIOR * usual[checkpoint] ** 2)

    means = mean_of_neighbours(values, weights, usual, Neighbourhood.of(curves, CLOSENESS, REACH), PRIOR)
    np.testing.assert_allclose(means, [[plainly(checkpoint, own) for own in range(40)] for checkpoint in range(4)])
