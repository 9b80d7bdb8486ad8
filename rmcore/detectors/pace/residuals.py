"""From counts and their expectation to pickup residuals, which all of pace's evidence is made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.base.rows import changes, or_zero
from rmcore.detectors.pace.tuning import Tuning

ANSCOMBE = 0.375
"""Added to a count before its root is taken (Anscombe 1948)."""

_POISSON_ROOT_VARIANCE = 0.25
_NORMAL_MEAN_DEVIATION = 0.8


def root(counts: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.maximum(counts, 0) + ANSCOMBE))


def unroot(roots: FloatArray) -> FloatArray:
    return np.asarray(np.maximum(np.maximum(roots, 0) ** 2 - ANSCOMBE, 0))


@dataclass(frozen=True)
class PaceScatter:
    """How a leg's counts scatter about their expectation."""

    dispersion: float
    """The variance, as a multiple of a Poisson law's."""
    growth: float
    """The SD of a root count grows as the departure's relative size to this power."""

    def widths(self, sizes: FloatArray) -> FloatArray:
        """Return, for each cell, how much more than the leg's usual departure one of that relative size scatters."""
        return np.asarray(sizes**self.growth)


@dataclass(frozen=True, eq=False)
class PaceCurves:
    """Counts by departure and column, NaN where unknown, with what was expected of them."""

    values: FloatArray
    expected: FloatArray
    usual: FloatArray
    """By column: `usual_counts` of the expected."""
    scatter: PaceScatter
    sold_out: BoolArray
    checkpoint_number: FloatArray
    """Rises by one from each checkpoint to the next. Columns between two checkpoints have fractions."""
    recent_from: IntArray
    """For each column, the column after which pickup counts as recent, or -1."""

    @cached_property
    def known(self) -> BoolArray:
        return np.asarray(~np.isnan(self.values))


def usual_counts(expected: FloatArray) -> FloatArray:
    return np.asarray(quantiles(expected + ANSCOMBE, 0.5)[0])


def relative_sizes(expected: FloatArray, usual: FloatArray, tuning: Tuning) -> FloatArray:
    size = (expected + (ANSCOMBE + tuning.size_offset)) / (usual + tuning.size_offset)
    return np.asarray(size.clip(*tuning.size_range))


def fit_scatter(
    values: FloatArray, expected: FloatArray, usual: FloatArray, sizes: FloatArray, tuning: Tuning
) -> PaceScatter:
    """Return the dispersion, max(4 * mean SD² of the root residuals, 1), and the growth of scatter with size.

    The growth is the ridge slope of |residual| / SD on log size, between 0 and (1 - 1 / dispersion) / 2.
    """
    residuals, log_sizes = root(values) - np.sqrt(expected + ANSCOMBE), np.log(sizes)
    spread = centre_and_spread(residuals)[1]
    dispersion = max(float(spread**2 @ usual / usual.sum()) / _POISSON_ROOT_VARIANCE, 1.0)
    distances = np.minimum(np.abs(residuals) / (spread + tuning.scatter_offset), tuning.scatter_cap)
    _, products, _, squares = _regression_sums(log_sizes, distances, ~np.isnan(values)).sum(axis=1)
    slope = products / (squares + tuning.scatter_prior) / _NORMAL_MEAN_DEVIATION
    return PaceScatter(dispersion, float(min(max(slope, 0), 0.5 - 0.5 / dispersion)))


@kernel
def _regression_sums(x: FloatArray, y: FloatArray, is_used: BoolArray) -> FloatArray:
    """Return by column the number of cells, Σ (x - its mean) * y, Σ (x - its mean)², and Σ x²."""
    sums, mean = np.zeros((4, x.shape[1])), np.zeros(x.shape[1])
    for row in range(len(x)):
        for column in range(len(mean)):
            sums[0, column] += is_used[row, column]
            mean[column] += x[row, column] if is_used[row, column] else 0.0
    for column in range(len(mean)):
        mean[column] /= max(sums[0, column], 1.0)
    for row in range(len(x)):
        for column in range(len(mean)):
            if is_used[row, column]:
                centred = x[row, column] - mean[column]
                sums[1, column] += centred * y[row, column]
                sums[2, column] += centred**2
                sums[3, column] += x[row, column] ** 2
    return sums


def lead_over_expected(curves: PaceCurves, tuning: Tuning) -> FloatArray:
    """Return ((y / m)^λ - 1) / λ * sqrt(m * u) / width: the lead, in bookings of a departure of the usual size u.

    Poisson counts y are best compared with their expectation m as they are. Counts that scatter more are skewed, and
    are compared as roots. So λ = (1 + 1 / dispersion) / 2.
    """
    expected, usual = curves.expected + ANSCOMBE, curves.usual
    power = 0.5 + 0.5 / curves.scatter.dispersion
    ratio = (np.maximum(curves.values, 0) + ANSCOMBE) / expected
    widths = curves.scatter.widths(relative_sizes(curves.expected, usual, tuning))
    lead = (ratio**power - 1) / power * np.sqrt(expected * usual) / widths
    # Before its first count, a curve is taken to have built up its lead in step with the usual curve.
    if len(late := (~curves.known[:, 0]).nonzero()[0]):
        first = curves.known[late].argmax(axis=1)
        earlier = lead[late, first, None] * usual / usual[first, None]
        lead[late] = np.where(np.arange(len(usual)) < first[:, None], earlier, lead[late])
    return np.asarray(lead)


def pickup_residuals(curves: PaceCurves, lead: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the change in the lead over each interval, less slope * the lead before it.

    Where booking limits bind, being ahead predicts less pickup. The slope is then negative, so a departure that the
    limits hold back still shows as high. A full departure cannot take bookings, so its residual is 0.
    """
    pickup = changes(lead, start=0)
    before = lead - pickup
    full = np.zeros(lead.shape, bool)
    full[:, 1:] = curves.sold_out[:, 1:] & curves.sold_out[:, :-1]
    centre, spread = centre_and_spread(lead)
    extreme = (np.abs(lead - centre) > tuning.extreme * (spread + tuning.spread_offset)).any(axis=1, keepdims=True)
    slope = _slope_on_lead(pickup, before, curves.known & ~full & ~extreme, curves, tuning)
    return or_zero(np.where(full, 0, pickup - slope * before))


def _slope_on_lead(
    pickup: FloatArray, before: FloatArray, regular: BoolArray, curves: PaceCurves, tuning: Tuning
) -> FloatArray:
    cells, products, squares, _ = _regression_sums(before, pickup, regular)
    count, daily = np.maximum(cells, 1), products / (squares + 1)
    # The days up to one checkpoint share a slope, so that their noise cancels before only falling slopes are kept.
    interval = np.ceil(curves.checkpoint_number).astype(int)
    slope = (np.bincount(interval, daily).clip(-1, 0) / np.maximum(np.bincount(interval), 1))[interval]
    # Where curves scatter far more than Poisson counts, a lead that melts away is a cancelled group, and not a limit.
    return np.asarray(slope * (count / (count + tuning.slope_prior) / np.sqrt(curves.scatter.dispersion)))


def with_groups_halved(residuals: FloatArray, known: BoolArray, tuning: Tuning) -> FloatArray:
    """Count half of what lies beyond `group_size` SD: a group of 40 says less about demand than 40 single bookings."""
    centre, spread = centre_and_spread(np.where(known, residuals, np.nan))
    limit = tuning.group_size * (spread + tuning.spread_offset)
    return np.asarray((residuals + np.minimum(np.maximum(residuals - centre, -limit), limit) + centre) / 2)
