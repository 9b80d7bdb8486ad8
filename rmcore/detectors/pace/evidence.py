"""The evidence that a departure is not booking as expected, in chi-square units: one function for each kind."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.remembering import remembered
from rmcore.base.rows import changes, highest_so_far
from rmcore.detectors.pace.residuals import (
    ANSCOMBE,
    PaceCurves,
    lead_over_expected,
    pickup_residuals,
    with_groups_halved,
)
from rmcore.detectors.pace.standardising import standardised, whitened
from rmcore.detectors.pace.tuning import Tuning

_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class PaceEvidence:
    """The evidence of each kind, by look and departure. It is positive where it points to high demand.

    A look is at the curves up to one column.
    """

    volume: FloatArray
    timing: FloatArray
    """Positive for booking early."""
    curvature: FloatArray
    """Positive for booking at the two ends of the horizon, and not in its middle."""
    recent_pickup: FloatArray
    stall: FloatArray
    total: FloatArray
    """The sum of their sizes. Like them, it is NaN for a departure that is not known at that column."""

    def of(self, look: int, row: int) -> dict[str, float]:
        return {kind: values.item(look, row) for kind, values in vars(self).items() if kind != "total"}

    @property
    def leans_high(self) -> BoolArray:
        return np.asarray(self.volume + self.timing + self.recent_pickup + self.stall > 0)


def shape(z: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the evidence in volume, timing and curvature: with a = weight * z² for each, a² / sqrt(Σ a²).

    The three add up to sqrt(Σ a²), so one strong sign outweighs several weak ones. `z` has them on its middle axis.
    """
    squares = np.square(np.array(tuning.shape_weights)[:, None] * z**2)
    return np.asarray(squares / np.sqrt(squares.sum(axis=1, keepdims=True) + _TINY))


def greatest_lead(z: FloatArray, volume: FloatArray, dispersion: float, tuning: Tuning) -> FloatArray:
    """Return what the greatest lead so far adds to volume: max(z² - allowance - volume, 0) / sqrt(dispersion).

    Once booking limits bind, a lead stops growing and may vanish, so the sum of the residuals can miss it.
    """
    return np.asarray((z**2 - tuning.lead_allowance - volume).clip(0) / np.sqrt(dispersion))


def recent_pickup(z: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the evidence in last week's pickup: weight * max(min(z², knee * |z|) - allowance, 0).

    It grows only linearly past the knee, so that one group booking cannot outweigh everything else.
    """
    square = np.minimum(z**2, tuning.recent_knee * np.abs(z))
    return np.asarray(tuning.recent_weight * (square - tuning.recent_allowance).clip(0))


def stall(log_chance: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the evidence in a count that stands still: 2 * max(-log P(still for so long) - allowance, 0)."""
    return np.asarray(2 * (-log_chance - tuning.stall_allowance).clip(0))


def weigh_evidence(curves: PaceCurves, columns: IntArray, tuning: Tuning) -> PaceEvidence:
    """Weigh every departure's curve, with a look for each of the columns."""
    lead = lead_over_expected(curves, tuning)
    residuals = pickup_residuals(curves, lead, tuning)
    base, per_booking = tuning.least_variance
    least_variance = base + per_booking * (curves.usual[columns] - ANSCOMBE)
    peers = curves.known.T[columns]

    components = _cosine_components(with_groups_halved(residuals, curves.known, tuning), curves, columns)
    shape_z = whitened(components, peers, least_variance, tuning)
    recent_z = standardised(_recent_sums(residuals, curves, columns), least_variance).T
    ahead_z = standardised(np.where(curves.known, lead, np.nan), 1.0).clip(0)
    greatest_z = highest_so_far(ahead_z).T[columns]

    volume, timing, curvature = shape(shape_z, tuning).swapaxes(0, 1)
    volume = volume + greatest_lead(greatest_z, volume, curves.scatter.dispersion, tuning)
    signed = [
        *map(np.copysign, (volume, timing, curvature), shape_z.swapaxes(0, 1)),
        np.copysign(recent_pickup(recent_z, tuning), recent_z),
        -stall(_log_chance_of_standing_still(curves)[:, columns].T, tuning),
    ]
    kinds = np.where(peers, signed, np.nan)
    return PaceEvidence(*[*kinds, np.abs(kinds).sum(axis=0)])


def _cosine_components(residuals: FloatArray, curves: PaceCurves, columns: IntArray) -> FloatArray:
    """Return Σ residual * cos(k π t) for k = 0, 1, 2, where t runs from 0 to 1 up to each of the columns."""
    return np.asarray((_cosines(curves.checkpoint_number, columns) @ residuals.T).reshape(len(columns), 3, -1))


@remembered
def _cosines(number: FloatArray, columns: IntArray) -> FloatArray:
    within = np.arange(len(number)) <= columns[:, None]
    middles = (number - np.diff(number, prepend=0) / 2) / number[columns, None]
    cosines = np.cos(np.pi * np.arange(3)[:, None] * middles[:, None, :]) * within[:, None, :]
    return np.asarray(cosines.reshape(-1, len(number)))


def _recent_sums(residuals: FloatArray, curves: PaceCurves, columns: IntArray) -> FloatArray:
    every = np.arange(residuals.shape[1])
    is_recent = (every <= columns[:, None]) & (every > curves.recent_from[columns, None])
    return np.where(curves.known[:, columns], residuals @ is_recent.T, np.nan)


def _log_chance_of_standing_still(curves: PaceCurves) -> FloatArray:
    """Return Σ size * log(share of departures that stood still), over the intervals since the count last moved."""
    change = changes(curves.values)
    counted = ~np.isnan(change) & ~curves.sold_out
    still = counted & (change == 0)
    log_share = np.log((still.sum(axis=0) + 1) / (counted.sum(axis=0) + 2))
    # A departure that is expected to be small stands still more often.
    size = np.minimum((curves.expected + ANSCOMBE) / curves.usual, 1)
    return _summed_over_runs(log_share * size, still)


@kernel
def _summed_over_runs(values: FloatArray, runs_on: BoolArray) -> FloatArray:
    sums = np.zeros(values.shape)
    for row in range(len(values)):
        for column in range(1, values.shape[1]):
            if runs_on[row, column]:
                sums[row, column] = sums[row, column - 1] + values[row, column]
    return sums
