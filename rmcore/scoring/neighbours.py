"""What the dates around a departure suggest for it, beyond the forecast. pace takes that as given, so that a busy
fortnight is not fourteen alerts.

The work is on the errors of square roots, which steadies the variance of counts. Every mean leaves the departure itself
out, and gives little weight to departures that are far out themselves.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.days import WEEK
from rmcore.base.robust import centre_and_spread, median
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.pace.residuals import root, unroot
from rmcore.detectors.pace.tuning import Tuning
from rmcore.scoring.nearby import Neighbourhood, mean_of_neighbours


def given_neighbours(curves: LegCurves, expected: FloatArray, in_event: BoolArray, tuning: Tuning) -> FloatArray:
    """Fit root(count) = root(expected) + the neighbours' mean error + weight * that of the same weekday nearby.

    As of a night, each cell has the neighbours as they stood on its own date. The past then has the same handicap as
    tonight, which keeps p-values honest.
    """
    # From here on, a matrix has a row for each checkpoint.
    roots, due = root(np.ascontiguousarray(curves.values.T)), root(np.ascontiguousarray(expected.T))
    is_regular = ~np.isnan(roots) & ~in_event.T
    usual, errors = due.mean(axis=1), np.where(is_regular, roots - due, 0)
    nearby, same_weekday = _neighbourhoods(curves, tuning)
    left = errors - mean_of_neighbours(errors, is_regular.astype(float), usual, nearby, tuning.neighbour_prior)
    spread = centre_and_spread(np.where(is_regular, left, np.nan).T)[1].clip(tuning.least_root_spread)[:, None]
    for _ in range(tuning.fitting_rounds):
        weights = is_regular / (1 + np.square(np.square(left / (tuning.far_out * spread))))
        left = errors - mean_of_neighbours(errors, weights, usual, nearby, tuning.neighbour_prior)
    level = errors - left
    left = left.clip(-tuning.far_out * spread, tuning.far_out * spread) * is_regular
    weekday = mean_of_neighbours(left, is_regular.astype(float), usual, same_weekday, tuning.neighbour_prior)
    standard = weekday * is_regular / spread
    weight = np.clip(np.vdot(standard, left / spread) / (np.vdot(standard, standard) + len(usual)), 0, 1)
    return np.ascontiguousarray(unroot(due + level + weight * weekday).T)


def _neighbourhoods(curves: LegCurves, tuning: Tuning) -> tuple[Neighbourhood, Neighbourhood]:
    """Return the departures nearby, and those on the same weekday. Closeness is 1 - (days apart / window)²."""
    spacing = median(np.diff(curves.departures).astype(float)) if len(curves.departures) > 1 else 1
    window = max(tuning.neighbour_days, int(tuning.neighbour_spacings * spacing)) + 1
    nearby = np.maximum(1 - (np.arange(window + 1) / window) ** 2, tuning.least_closeness)
    days = np.arange(tuning.same_weekday_days + 2)
    same_weekday = (1 - (days / days[-1]) ** 2) * (days % WEEK == 0)
    return (
        Neighbourhood.of(curves, nearby, tuning.most_neighbours),
        Neighbourhood.of(curves, same_weekday, tuning.same_weekday_days),
    )
