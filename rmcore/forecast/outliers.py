"""Keeping a few unusual departures from setting what is usual."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.compiled import kernel
from rmcore.base.robust import median, median_and_spread

_LEAST_SPREAD = 0.35
"""That of Poisson counts, on the scale that is used here."""
_TINY = 1e-9


@kernel
def column_means(counts: FloatArray, is_used: BoolArray) -> FloatArray:
    """Return in each cell the mean of its column: what is due before anything is fitted."""
    sums, cells, means = np.zeros(counts.shape[1]), np.zeros(counts.shape[1]), np.empty(counts.shape)
    for row in range(len(counts)):
        for column in range(len(sums)):
            sums[column] += counts[row, column] * is_used[row, column]
            cells[column] += is_used[row, column]
    for column in range(len(sums)):
        means[:, column] = sums[column] / max(cells[column], 1.0)
    return means


@kernel
def pulled_in(got: FloatArray, due: FloatArray, far_out: float, fades: bool) -> FloatArray:
    """Return the factors that bring each departure's total to within `far_out` SD of what was due, in roots.

    Where it `fades`, one that is twice as far counts as a usual one.
    """
    factors, ratios, errors = np.ones(len(got)), np.full(len(got), np.nan), np.full(len(got), np.nan)
    have_sold = were_due = 0
    for row in range(len(got)):
        have_sold += got[row] != 0
        if due[row] > 0:
            ratios[row], were_due = got[row] / due[row], were_due + 1
    if 2 * have_sold <= were_due or not were_due:
        return factors
    size, mean_due = max(median(ratios), _TINY), due.sum() / were_due
    for row in range(len(got)):
        if due[row] > 0:
            errors[row] = (np.sqrt(got[row]) - np.sqrt(size * due[row])) / np.sqrt(1 + due[row] / mean_due)
    centre, spread = median_and_spread(errors)
    reach = far_out * max(spread, _LEAST_SPREAD)
    for row in range(len(got)):
        distance = abs(errors[row] - centre)
        if got[row] > 0 and distance > reach:
            kept = np.sign(errors[row] - centre) * (max(2 * reach - distance, 0.0) if fades else reach)
            allowed = np.sqrt(size * due[row]) + (centre + kept) * np.sqrt(1 + due[row] / mean_due)
            factors[row] = max(allowed, 0.0) ** 2 / max(got[row], _TINY)
    return factors
