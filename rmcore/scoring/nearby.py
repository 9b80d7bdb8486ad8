"""Weighted means over the departures around each one, from what they had on its own date.

Matrices here have a row for each checkpoint, so that the processor adds several departures at a time.
"""

from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.remembering import remembered
from rmcore.bookings.curves import LegCurves


class Neighbourhood(NamedTuple):
    runs: IntArray
    """Rows of start, end, step and days apart: each departure from start to end has a neighbour `step` places on."""
    closeness: FloatArray
    """By days apart. The last entry holds for all further ones."""
    checkpoint_then: IntArray
    """By days later and checkpoint: the checkpoint that such a neighbour had reached at the time, or -1."""
    latest: IntArray

    @classmethod
    def of(cls, curves: LegCurves, closeness: FloatArray, reach: int) -> Self:
        """Neighbours lie at most `reach` places away."""
        runs, checkpoint_then = _laid_out(curves.departures, curves.days, curves.night is not None, closeness, reach)
        return cls(runs, closeness, checkpoint_then, curves.latest)


@remembered
def _laid_out(
    dates: IntArray, days: IntArray, is_of_a_night: bool, closeness: FloatArray, reach: int
) -> tuple[IntArray, IntArray]:
    later_by = np.arange(len(closeness))[:, None] * is_of_a_night
    return _runs(dates, closeness, reach).copy(), np.searchsorted(-days, -(days + later_by), side="right") - 1


@kernel
def _runs(dates: IntArray, closeness: FloatArray, reach: int) -> IntArray:
    runs, count = np.empty((2 * reach * len(dates), 4), np.int64), 0
    for step in range(-reach, reach + 1):
        before = -1
        for own in range(max(-step, 0), min(len(dates) - step, len(dates)) if step else 0):
            apart = min(abs(dates[own + step] - dates[own]), len(closeness) - 1)
            if not closeness[apart]:
                apart = -1
            elif apart == before:
                runs[count - 1, 1] += 1
            else:
                runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = own, own + 1, step, apart
                count += 1
            before = apart
    return runs[:count]


@kernel
def mean_of_neighbours(
    values: FloatArray, weights: FloatArray, usual: FloatArray, around: Neighbourhood, prior: float
) -> FloatArray:
    """Return u * Σ closeness * weight * value * u' / (Σ closeness * weight * u'² + prior * u²).

    u is the usual root count at the checkpoint, and u' that at the neighbour's own. So a neighbour that is not as far
    along is scaled up, and has less weight.
    """
    checkpoints, count = values.shape
    # The two terms of a departure lie side by side, so one loop adds both.
    terms, sums = np.zeros((checkpoints, 2 * count)), np.zeros((checkpoints, 2 * count))
    for checkpoint in range(checkpoints):
        for own in range(count):
            held = min(checkpoint, around.latest[own])
            if held >= 0:
                terms[checkpoint, 2 * own] = values[held, own] * weights[held, own] * usual[held]
                terms[checkpoint, 2 * own + 1] = weights[held, own] * usual[held] ** 2
    means, runs = np.zeros((checkpoints, count)), around.runs
    for checkpoint in range(checkpoints):
        for run in range(len(runs)):
            start, end, step, apart = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
            share, seen = around.closeness[apart], around.checkpoint_then[apart if step > 0 else 0, checkpoint]
            if seen >= 0:
                total, added = sums[checkpoint, 2 * start : 2 * end], terms[seen, 2 * (start + step) :]
                for at in range(len(total)):
                    total[at] += share * added[at]
        size = usual[checkpoint]
        for own in range(count):
            means[checkpoint, own] = (
                sums[checkpoint, 2 * own] * size / (sums[checkpoint, 2 * own + 1] + prior * size**2)
            )
    return means
