"""The scan's quick sums beside plain twins."""

import pickle

import numpy as np
import pytest

from rmcore.bookings.curves import LegCurves
from rmcore.incidents.boxes import _LAYERS, blank_scores, strongest_apart

DAYS = np.array([70, 40, 20, 14, 7, 2, 0])


def curves_of(values):
    return LegCurves("A", np.arange(len(values)), DAYS, values, np.zeros(len(values)), np.zeros(len(values)))


def test_the_strongest_boxes_of_a_night_share_no_date():
    best, spans = blank_scores(1, 20, 3)
    for start, span, score in [(2, 4, 3), (5, 2, 5), (6, 7, 4), (7, 1, 2), (15, 1, 0.5)]:
        best[0, 1, start, 2], spans[0, 1, start, 2] = score, span * _LAYERS
    found = strongest_apart(best, spans, 3, 1.0)
    assert found.tolist() == [[0, 2, 1, 5, 2, 0, 5], [0, 2, 1, 7, 1, 0, 2]]


@pytest.mark.parametrize("count", [3.0, 0.1, 2.0**24 + 1, 1e300])
def test_counts_reach_a_worker_unchanged(count):
    values = np.array([[np.nan, 0, 1, 2, 3, 4, count]])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(curves_of(values))).values, values, strict=True)
