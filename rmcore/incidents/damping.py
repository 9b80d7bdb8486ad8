"""Taking the weight off what is large but says little: glitches, batches of late entries, and group bookings.

Only the evidence is damped. The counts that an incident reports are the plain ones.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import FloatArray
from rmcore.base.robust import centre_and_spread
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.movements import Counts
from rmcore.incidents.rates import Cells, usual_rates
from rmcore.incidents.tuning import ScanTuning

_TINY = 1e-9
_QUIET_DAY_UNITS = 3.0
"""Added to both sides of a day's ratio, so that a quiet leg's few bookings make no batch."""
_FEWEST_DAYS = 10
_GLITCH_UNITS = 4.0


def without_glitches(curves: LegCurves, tuning: ScanTuning) -> LegCurves:
    """Replace a daily count that jumps and soon comes back by the running median, which leaves a step as it is."""
    if len(curves.days) < tuning.glitch_days or np.median(-np.diff(curves.days)) > 1:
        return curves
    known = ~np.isnan(curves.filled)
    nearest = np.arange(known.shape[1]).clip(known.argmax(axis=1)[:, None], curves.latest.clip(0)[:, None])
    held = np.nan_to_num(np.take_along_axis(curves.filled, nearest, axis=1))
    # One pass over the padded rows, laid end to end, is many times faster than a filter in two dimensions.
    padded = np.pad(held, ((0, 0), (tuning.glitch_days,) * 2), "edge")
    median = ndimage.median_filter(padded.ravel(), tuning.glitch_days).reshape(padded.shape)
    median = median[:, tuning.glitch_days : -tuning.glitch_days]
    is_glitch = np.abs(curves.values - median) > tuning.glitch_size * np.sqrt(np.abs(median) + _GLITCH_UNITS)
    return replace(curves, values=np.where(is_glitch, median, curves.values)) if is_glitch.any() else curves


def damped(cells: Cells, moved: Counts, borrowed: FloatArray | None) -> Counts:
    """Damp the days on which the whole leg got a batch, and then the groups on single departures."""
    mean = usual_rates(cells, *moved, borrowed) * moved.exposure
    counts = moved.counts * _batch_factors(cells, _with_groups_damped(cells, moved.counts, mean), mean)
    mean *= (counts.sum() + _TINY) / (moved.counts.sum() + _TINY)
    return Counts(_with_groups_damped(cells, counts, mean), moved.exposure)


def _with_groups_damped(cells: Cells, counts: FloatArray, mean: FloatArray) -> FloatArray:
    """Beyond cap = mean + group_size * SD, a count x becomes cap * (1 + log(x / cap)).

    The SD is that of a Poisson law, times the ratio of the leg's mean absolute error to that law's.
    """
    poisson_error = np.minimum(np.sqrt(2 * mean / np.pi), 2 * mean)
    errors, poisson = (each.sum(axis=0) @ cells.in_band for each in (np.abs(counts - mean), poisson_error))
    lumpiness = np.maximum(errors / (poisson + _TINY), 1)[cells.band]
    return _beyond_cap(counts, mean + cells.tuning.group_size * lumpiness * np.sqrt(mean + 1), 1)


def _batch_factors(cells: Cells, counts: FloatArray, mean: FloatArray) -> FloatArray:
    """Return the factor that damps each cell's booking day, where the leg got far more than on its median day."""
    got, due = cells.by_booking_day(counts), cells.by_booking_day(mean)
    if np.count_nonzero(due) < _FEWEST_DAYS:
        return np.ones_like(counts)
    ratios = np.log((got + _QUIET_DAY_UNITS) / (due + _QUIET_DAY_UNITS))[due > 0]
    centre, spread = centre_and_spread(ratios[:, None])
    cap = (due + _QUIET_DAY_UNITS) * np.exp(
        centre + np.maximum(cells.tuning.batch_size * spread, cells.tuning.least_batch)
    )
    factors = (_beyond_cap(got, cap, cells.tuning.batch_slope) + _TINY) / (got + _TINY)
    return np.asarray(factors[cells.booking_day])


def _beyond_cap(counts: FloatArray, cap: FloatArray, slope: float) -> FloatArray:
    bounded, beyond = counts.copy(), counts > cap
    bounded[beyond] = cap[beyond] * (1 + slope * np.log(counts[beyond] / cap[beyond]))
    return bounded
