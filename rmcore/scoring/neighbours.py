"""pace's expectation of each departure at each checkpoint, from the other departures of its leg.

The work is on square roots, which steadies the variance of counts. Every mean leaves the departure itself out, and
gives little weight to departures that are far out themselves, so neither an outlier nor an event of several days
pulls its own expectation. Counts that hold a confirmed event have no weight at all.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.detectors.pace.residuals import ANSCOMBE, root, unroot
from rmcore.detectors.pace.tuning import Tuning
from rmcore.scoring.nearby import Neighbourhood, mean_of_neighbours, mean_of_others

_SAME_WEEKDAY_LAST_YEAR = 52 * WEEK


def fit_by_neighbours(
    curves: LegCurves, values: FloatArray, shortened: BoolArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """Fit root(count) = usual curve + weekday + horizon + level of the neighbours + what other predictors explain.

    Return the expected counts, and how many SD out the departure of a year earlier was.

    As of a night, each cell is predicted from what its neighbours had on that cell's own date. The past is then
    predicted with the same handicap as tonight, which keeps p-values honest.
    """
    # From here on, a matrix has a row for each checkpoint.
    roots = root(np.ascontiguousarray(values.T))
    known = ~np.isnan(roots)
    regular = known & ~curves.total_in_event.T if curves.confirmed else known
    usual = np.maximum(quantiles(curves.without_events(roots.T), 0.5)[0], np.sqrt(ANSCOMBE))
    nearby, same_weekday = _neighbourhoods(curves, shortened, tuning)
    excess, weights = np.where(known, roots - usual[:, None], 0), regular.astype(float)
    level = horizon = np.zeros_like(excess)
    for _ in range(tuning.fitting_rounds):
        weekday = mean_of_others(excess - level - horizon, weights, curves.weekdays, tuning.group_prior)
        if shortened.any():
            horizon = mean_of_others(excess - weekday, weights, shortened.astype(np.int64), tuning.group_prior)
        left = excess - weekday - horizon
        level = mean_of_neighbours(left, weights, usual, nearby, tuning.neighbour_prior)
        residuals = np.where(known, left - level, np.nan)
        spread = centre_and_spread(curves.without_events(residuals.T))[1].clip(tuning.least_root_spread)[:, None]
        standard = np.where(known, residuals / spread, 0)
        weights = regular / (1 + np.square(np.square(standard / tuning.far_out)))
    clipped, departures = standard.clip(-tuning.far_out, tuning.far_out) * regular, curves.departures
    predictors = [
        mean_of_neighbours(clipped * spread, regular.astype(float), usual, same_weekday, tuning.neighbour_prior)
        / spread,
        _earlier(clipped, departures, _SAME_WEEKDAY_LAST_YEAR),
        _earlier(clipped, departures, days_since_same_date(departures)),
    ]
    fitted = usual[:, None] + weekday + horizon + level + spread * _explained(clipped, predictors, regular, tuning)
    return np.ascontiguousarray(unroot(fitted).T), _earlier(standard, departures, _SAME_WEEKDAY_LAST_YEAR).T


def days_since_same_date(departures: IntArray) -> IntArray:
    dates = departures.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(departures - ((months - 12).astype("datetime64[D]") + (dates - months)).astype(np.int64))


def _explained(residuals: FloatArray, predictors: list[FloatArray], known: BoolArray, tuning: Tuning) -> FloatArray:
    """Fit the predictors in turn, each with one least-squares coefficient between 0 and 1 for the whole leg."""
    total = np.zeros_like(residuals)
    for predictor in predictors:
        usable = np.where(known, predictor, 0)
        if np.count_nonzero(usable.any(axis=0)) >= tuning.fewest_for_predictor:
            total += np.clip(np.vdot(usable, residuals - total) / np.vdot(usable, usable), 0, 1) * predictor
    return total


def _neighbourhoods(curves: LegCurves, shortened: BoolArray, tuning: Tuning) -> tuple[Neighbourhood, Neighbourhood]:
    """Return the departures nearby, and those on the same weekday. Closeness is 1 - (days apart / window)²."""
    spacing = np.median(np.diff(curves.departures)) if len(curves.departures) > 1 else 1
    window = max(tuning.neighbour_days, int(tuning.neighbour_spacings * spacing)) + 1
    nearby = np.maximum(1 - (np.arange(window + 1) / window) ** 2, tuning.least_closeness)
    days = np.arange(tuning.same_weekday_days + 2)
    same_weekday = (1 - (days / days[-1]) ** 2) * (days % WEEK == 0)
    return (
        Neighbourhood.of(curves, shortened, nearby, tuning.most_neighbours),
        Neighbourhood.of(curves, shortened, same_weekday, tuning.same_weekday_days),
    )


def _earlier(values: FloatArray, departures: IntArray, days: int | IntArray) -> FloatArray:
    """Return the values of the departure that many days earlier, or zeros."""
    places = np.searchsorted(departures, departures - days).clip(max=len(departures) - 1)
    return np.asarray(values.take(places, axis=1) * (departures[places] == departures - days))
