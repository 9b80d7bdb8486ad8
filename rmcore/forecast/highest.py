"""The highest count that such legs have had, by which the forecast is bounded where no capacity is known."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.compiled import kernel

_FEWEST_DEPARTURES = 28


def highest_counts(counts: FloatArray, has_left: BoolArray, is_known: BoolArray, network: FloatArray) -> FloatArray:
    """Return by column the highest count up to there, of the departures that have left. Infinite if that is unknown.

    A route on which few have left takes the `network`'s, scaled up if its own counts are higher as far as they go.

    >>> counts, no = np.array([[30.0, np.nan]]), np.array([False])
    >>> highest_counts(counts, no, ~np.isnan(counts), np.array([10.0, 100])).tolist()
    [30.0, 300.0]
    """
    if np.count_nonzero(has_left) >= _FEWEST_DEPARTURES:
        return so_far(counts, has_left)
    furthest = np.flatnonzero(is_known.any(axis=0)).max(initial=0)
    own = so_far(np.where(is_known, counts, np.nan), np.ones(len(counts), bool))
    return np.asarray(network * max(own[furthest] / network[furthest], 1))


@kernel
def so_far(counts: FloatArray, is_taken: BoolArray) -> FloatArray:
    """Return by column the highest count of some departures up to there, and at least 1."""
    highest = np.ones(counts.shape[1])
    for row in range(len(counts)):
        for column in range(len(highest) if is_taken[row] else 0):
            highest[column] = counts[row, column] if counts[row, column] > highest[column] else highest[column]
    for column in range(1, len(highest)):
        highest[column] = max(highest[column], highest[column - 1])
    return highest
