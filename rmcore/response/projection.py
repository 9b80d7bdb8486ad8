"""Projecting final bookings from totals alone, with an interval from the leg's own past errors."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.bookings.curves import LegCurves

_WEEKS = 8
_FEWEST = 10
_HALFWAY, _FAR = 3.0, 3.5


@dataclass(frozen=True, eq=False)
class Projection:
    """For each departure asked about, before any capacity. NaN where too few departures have finished."""

    final: FloatArray
    low: FloatArray
    high: FloatArray


def project(curves: LegCurves, targets: IntArray, shortened: BoolArray) -> Projection:
    """Add the remaining pickup of the last finished departures on that weekday, and a share of the lead over them.

    Each past departure is projected in the same way from what was known at its time. That gives the share, and the
    errors from which the 90% interval comes. Departures with a shortened horizon catch up, so they are left out.
    """
    stops, place = np.unique(curves.latest[targets], return_inverse=True)
    now, final = curves.filled[:, stops], curves.without_events(curves.values)[:, -1:]
    usual_now, usual_rest = _recent_means(curves, stops, now, np.where(shortened[:, None], np.nan, final - now))
    usual_now[shortened] = usual_rest[shortened] = np.nan
    lead, surprise = now - usual_now, final - now - usual_rest
    size = np.sqrt(np.abs(usual_rest) + 0.25 * np.abs(now) + 1)
    spread = centre_and_spread(lead)[1] + 1
    roots = np.sqrt(np.abs(now)) - np.sqrt(np.abs(usual_now))
    distance = np.abs(roots) / (centre_and_spread(roots)[1] + 0.05)
    remoteness = 1 - 1 / (1 + np.square(np.square(distance / _HALFWAY)))
    known = ~np.isnan(surprise)
    x, y, far = (
        np.where(known, lead, 0),
        np.where(known, surprise, 0),
        np.where(known, distance > _FAR, False),
    )
    ordinary = ((x * y * ~far).sum(axis=0) / ((x * x * ~far).sum(axis=0) + 10 * spread**2)).clip(-1)
    # Far from the usual, demand is taken to go on in proportion, unless the leg's own past outliers say otherwise.
    in_proportion = (quantiles(usual_rest, 0.5)[0] / (np.abs(quantiles(usual_now, 0.5)[0]) + 5)).clip(-1, 3)
    prior = 3 * (_FAR * spread) ** 2
    remote = ((x * y * far).sum(axis=0) + prior * in_proportion) / ((x * x * far).sum(axis=0) + prior)
    carried = lead * (ordinary + remoteness * (remote.clip(-1) - ordinary))
    # The doubt between the two slopes is greatest for a departure that could be either kind.
    doubt = np.sqrt(remoteness * (1 - remoteness)) + 0.4 * remoteness
    width = np.hypot(size, doubt * lead * (in_proportion - ordinary))
    count = known.sum(axis=0)
    below, above = quantiles((surprise - carried) / width, 0.05, 0.95) * (1 + 4 / np.maximum(count, 1))
    middle = np.where(count >= _FEWEST, now + usual_rest + carried, np.nan)
    finished = stops == len(curves.days) - 1
    lines = (middle + reach * width for reach in (0, np.minimum(below, 0), np.maximum(above, 0)))
    return Projection(*(np.where(finished, now, np.maximum(line, 0))[targets, place] for line in lines))


def _recent_means(
    curves: LegCurves, stops: IntArray, now: FloatArray, rest: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Average the last departures of the same weekday that had finished when each departure reached each stop."""
    means = np.full((2, *now.shape), np.nan)
    for weekday in np.unique(curves.weekdays):
        rows = np.flatnonzero(curves.weekdays == weekday)
        known = ~np.isnan(rest[rows])
        sums = np.zeros((3, len(rows) + 1, len(stops)))
        sums[:, 1:] = np.where(known, [now[rows], rest[rows], known], 0).cumsum(axis=1)
        dates = curves.departures[rows]
        ends = np.searchsorted(
            dates, dates[:, None] - np.maximum(curves.days[stops] - curves.days[-1], 1), side="right"
        )
        # After a gap in the data, the window reaches back to the last departure that did finish.
        ends = np.take_along_axis(
            np.maximum.accumulate(np.vstack([known[:1] * 0, known * np.arange(1, len(rows) + 1)[:, None]])), ends, 0
        )
        columns = np.arange(len(stops))
        window = sums[:, ends, columns] - sums[:, np.maximum(ends - _WEEKS, 0), columns]
        means[:, rows] = window[:2] / np.where(window[2] > 0, window[2], np.nan)
    return means[0], means[1]
