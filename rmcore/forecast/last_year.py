"""What the recent level could not foresee a year earlier, and is likely to miss again: seasons and special dates."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.remembering import remembered
from rmcore.forecast.panel import Panel
from rmcore.forecast.same_event import EventDates
from rmcore.forecast.tuning import ForecastTuning

YEAR = 52 * WEEK
_SEASON_DAYS = 15
_FEWEST_EVENT_DATES = 12
"""With fewer, what event dates have in common would be learnt from the very event that it is to predict."""
_LARGEST_SURPRISE = np.log(4)
_Range = tuple[int, int]
_LEAST_WEIGHTS = np.array([0.0, 0, 0, 0, -1])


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
    if len(panel.dates) <= YEAR - _SEASON_DAYS and not events.is_event.any():
        return np.ones(got.shape)
    service, first, is_new = panel.service, panel.dates.start, events.before < 0
    places, none = panel.departures - first, np.zeros((len(panel.services), len(panel.dates), got.shape[1]))
    of_plain = np.where(events.is_event, -1, places)
    season = _surprises(got, due, service, of_plain, prior, _SEASON_DAYS, none)
    of_date = _surprises(got, due, service, of_plain, prior, 1, season)

    predictors = np.zeros((len(tuning.last_year), *got.shape))
    predictors[0] = _at(season, service, places - YEAR)
    predictors[1] = _at(of_date, service, np.where(is_new, places - YEAR, -1))
    predictors[2] = _at(of_date, service, np.where(is_new, _same_dates_a_year_before(panel.dates)[places] - first, -1))
    if events.is_event.any():
        got_in_all, due_in_all = ((each * (is_used | in_events)) @ panel.in_band for each in (counts, mean))
        of_event = _surprises(got_in_all, due_in_all, service, places, prior, 1, season)
        predictors[3] = _at(of_event, service, events.before - first)
        if len(np.unique(panel.departures[events.is_event & has_left])) >= _FEWEST_EVENT_DATES:
            predictors[4] = (events.is_event & is_new)[:, None]

    weights, design = np.array(tuning.last_year), predictors.reshape(len(predictors), -1)
    got, due = ((each * has_left[:, None]).ravel() for each in (got, due))
    guess = due * np.exp(weights @ design)
    firmness = tuning.last_year_trust * np.log(2) ** 2 * due.sum() / max(np.count_nonzero(has_left), 1) + prior
    information = (design * guess) @ design.T + firmness * np.eye(len(weights))
    weights += np.linalg.solve(information, design @ (got - guess))
    return np.asarray(np.exp(weights.clip(_LEAST_WEIGHTS, 1) @ design).reshape(predictors.shape[1:]))


@kernel
def _surprises(
    got: FloatArray, due: FloatArray, service: IntArray, places: IntArray, prior: float, days: int, beyond: FloatArray
) -> FloatArray:
    """Return by service, date and band the surprise of the dates around, drawn toward the route's and so toward 0.

    It counts only `beyond` another surprise. A departure whose place among the dates is -1 is left out.
    """
    services, dates, bands = beyond.shape
    so_far = np.zeros((2, services, dates + 1, bands))
    for row, place in enumerate(places):
        for band in range(bands if place >= 0 else 0):
            known = beyond[service[row], place, band]
            so_far[0, service[row], place + 1, band] = got[row, band]
            so_far[1, service[row], place + 1, band] = due[row, band] * (np.exp(known) if known else 1.0)
    for own in range(services):
        for place in range(dates):
            for band in range(bands):
                so_far[0, own, place + 1, band] += so_far[0, own, place, band]
                so_far[1, own, place + 1, band] += so_far[1, own, place, band]

    found = np.empty(beyond.shape)
    for place in range(dates):
        start, end = max(place - days // 2, 0), min(place + days // 2 + 1, dates)
        whole = _shrunk(so_far, (0, services), (start, end), (0, bands), 1.0, prior)
        for band in range(bands):
            of_route = _shrunk(so_far, (0, services), (start, end), (band, band + 1), whole, prior)
            for own in range(services):
                ratio = of_route
                if services > 1:
                    ratio = _shrunk(so_far, (own, own + 1), (start, end), (band, band + 1), of_route, 4 * prior)
                found[own, place, band] = min(max(np.log(ratio), -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
    return found


@kernel
def _shrunk(so_far: FloatArray, services: _Range, dates: _Range, bands: _Range, guess: float, prior: float) -> float:
    """Return Σ counts / Σ mean of a block of the running sums, drawn toward a guess."""
    got, due = prior * guess, prior
    for own in range(services[0], services[1]):
        for band in range(bands[0], bands[1]):
            got += so_far[0, own, dates[1], band] - so_far[0, own, dates[0], band]
            due += so_far[1, own, dates[1], band] - so_far[1, own, dates[0], band]
    return got / due


@kernel
def _at(surprises: FloatArray, service: IntArray, places: IntArray) -> FloatArray:
    """A place before the first date has none."""
    found = np.zeros((len(places), surprises.shape[2]))
    for row, place in enumerate(places):
        for band in range(found.shape[1] if place >= 0 else 0):
            found[row, band] = surprises[service[row], place, band]
    return found


@remembered
def _same_dates_a_year_before(days: range) -> IntArray:
    dates = np.array(days).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(((months - 12).astype("datetime64[D]") + (dates - months)).astype(np.int64))
