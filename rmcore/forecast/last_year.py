"""What the recent level could not foresee a year earlier, and is likely to miss again: seasons and special dates."""

import numpy as np
from scipy import ndimage

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.forecast.panel import Panel
from rmcore.forecast.same_event import EventDates
from rmcore.forecast.tuning import ForecastTuning

YEAR = 52 * WEEK
_SEASON_DAYS = 15
_FEWEST_EVENT_DATES = 12
"""With fewer, what event dates have in common would be learnt from the very event that it is to predict."""
_LARGEST_SURPRISE = np.log(4)


def last_years_factors(
    panel: Panel,
    counts: FloatArray,
    mean: FloatArray,
    is_used: BoolArray,
    in_events: BoolArray,
    has_left: BoolArray,
    events: EventDates,
    prior: float,
    tuning: ForecastTuning,
) -> FloatArray:
    """Return exp(Σ weight * surprise), by departure and band. A surprise is log(counts / mean) of earlier departures.

    The weights are fitted on the departures that have left, by one step of Poisson regression from their priors.
    A confirmed event, whose cells are `in_events`, counts only where the calendar says that it comes again.
    """
    got, due = ((each * is_used) @ panel.in_band for each in (counts, mean))
    if np.ptp(panel.departures) < YEAR - _SEASON_DAYS and not events.is_event.any():
        return np.ones(got.shape)
    is_plain = ~events.is_event[:, None]
    season = _surprises(panel, got * is_plain, due * is_plain, prior, _SEASON_DAYS)
    of_date = _surprises(panel, got * is_plain, due * is_plain, prior, 1, season)

    def at(surprises: FloatArray, dates: IntArray, where: BoolArray | bool = True) -> FloatArray:
        places = dates - panel.departures.min()
        return np.asarray(surprises[panel.service, places.clip(0)] * ((places >= 0) & where)[:, None])

    same_weekday, is_new = panel.departures - YEAR, events.before < 0
    predictors = np.zeros((len(tuning.last_year), *got.shape))
    predictors[0] = at(season, same_weekday)
    predictors[1] = at(of_date, same_weekday, is_new)
    predictors[2] = at(of_date, _same_date_a_year_before(panel.departures), is_new)
    if events.is_event.any():
        got_in_all, due_in_all = ((each * (is_used | in_events)) @ panel.in_band for each in (counts, mean))
        predictors[3] = at(_surprises(panel, got_in_all, due_in_all, prior, 1, season), events.before)
        if len(np.unique(panel.departures[events.is_event & has_left])) >= _FEWEST_EVENT_DATES:
            predictors[4] = (events.is_event & is_new)[:, None]

    weights, design = np.array(tuning.last_year), predictors[:, has_left].reshape(len(predictors), -1)
    guess = due[has_left].ravel() * np.exp(weights @ design)
    firmness = tuning.last_year_trust * np.log(2) ** 2 * due[has_left].sum() / max(has_left.sum(), 1) + prior
    information = (design * guess) @ design.T + firmness * np.eye(len(weights))
    weights += np.linalg.solve(information, design @ (got[has_left].ravel() - guess))
    return np.asarray(np.exp(np.tensordot(weights.clip((0, 0, 0, 0, -1), 1), predictors, 1)))


def _surprises(
    panel: Panel, got: FloatArray, due: FloatArray, prior: float, days: int, beyond: FloatArray | float = 0.0
) -> FloatArray:
    """Return by service, date and band the surprise of the dates around, drawn toward the route's and so toward 0."""
    sums = np.zeros((2, len(panel.services), np.ptp(panel.departures) + 1, got.shape[1]))
    sums[:, panel.service, panel.departures - panel.departures.min()] = got, due
    sums[1] *= np.exp(beyond)
    if days > 1:
        sums = (days * ndimage.uniform_filter1d(sums, days, axis=2, mode="constant")).clip(0)
    route = sums.sum(axis=1)
    whole = (route[0].sum(axis=1, keepdims=True) + prior) / (route[1].sum(axis=1, keepdims=True) + prior)
    of_route = (route[0] + prior * whole) / (route[1] + prior)
    ratios = of_route[None] if len(panel.services) == 1 else (sums[0] + 4 * prior * of_route) / (sums[1] + 4 * prior)
    return np.asarray(np.log(ratios).clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE))


def _same_date_a_year_before(departures: IntArray) -> IntArray:
    dates = departures.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(((months - 12).astype("datetime64[D]") + (dates - months)).astype(np.int64))
