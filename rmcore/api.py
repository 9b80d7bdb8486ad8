"""The public functions. Those that are defined here put several packages together."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from numpy.typing import ArrayLike

from rmcore.alerts.advising import Adviser
from rmcore.alerts.shortlist import Shortlist
from rmcore.base.arrays import FloatArray, as_curves, as_seed, as_times, as_whole
from rmcore.base.blas import one_blas_thread
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.bookings.network import Network
from rmcore.bookings.schema import KEY, as_booking_table
from rmcore.control.estimation import DemandEstimate, estimate_demand
from rmcore.control.limits import booking_limits
from rmcore.detectors.detector import Detector
from rmcore.detectors.dispatch import run_on_continued
from rmcore.detectors.halfspace import functional_depth
from rmcore.detectors.result import Detection
from rmcore.extrapolation.dispatch import LONGEST_HORIZON, as_history, count_fallbacks, fit_extrapolation
from rmcore.extrapolation.forecasts import Unfinished, continuation_of
from rmcore.extrapolation.result import Extrapolation
from rmcore.incidents.by_depth import incidents_by_depth
from rmcore.incidents.incident import Incident
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.settings import Budget
from rmcore.report.columns import in_words
from rmcore.report.fallbacks import fallback_note
from rmcore.report.incident_words import incident_table
from rmcore.report.notices import feed_fault, grouped_notices, scan_remarks
from rmcore.report.numbers import some_of
from rmcore.response.assessment import Assessment, assess
from rmcore.scoring.cleaning import History, corrected_history
from rmcore.scoring.judging import batches_for, judge_network
from rmcore.scoring.notices import Notice
from rmcore.scoring.settings import Scoring
from rmcore.screening.faults import screen_network
from rmcore.simulation.departures import simulate
from rmcore.simulation.selling import Simulation
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import read_groups
from rmcore.sources.reading import read_bookings

__all__ = [
    "DemandEstimate",
    "Detection",
    "Extrapolation",
    "InputError",
    "Simulation",
    "booking_limits",
    "clean_history",
    "detect",
    "estimate_demand",
    "extrapolate",
    "find_incidents",
    "fit_extrapolation",
    "functional_depth",
    "read_bookings",
    "score_departures",
    "simulate",
]

_log = logging.getLogger(__name__)


@one_blas_thread()
def find_incidents(
    bookings: pl.DataFrame,
    as_of: date | str | None = None,
    false_incidents: float = 0.5,
    top: int | None = None,
    min_units: float | None = None,
    direction: str | None = None,
    groups: pl.DataFrame | Path | str | None = None,
    calendar: Path | str | None = None,
    country: str | None = None,
    seed: int = 0,
    *,
    method: str = "scan",
) -> pl.DataFrame:
    """Find what has happened: some legs, a span of departure dates, and the booking days since it began.

    Faults of the feed are kept out of the list. They are logged as warnings, and so is too short a history.

    Parameters
    ----------
    bookings
        The booking table, as `read_bookings` returns it. Give `read_bookings` the same `as_of` for a file of sales.
    as_of
        Search the departures on or after this date, from what was known by its end. By default, every night of the
        history is searched.
    false_incidents
        How many incidents a night of regular demand may give, on average, over the whole network.
    top
        Give this many incidents instead, the strongest, whatever their chance.
    min_units, direction
        Leave out the incidents with fewer units at stake, and those that are not "high", or not "low".
    groups
        A file or a frame with the columns leg and group, for legs that one event could hit together.
    calendar, country
        A file of known events, and a country whose public holidays are such events.
    seed
        The same seed gives the same result. The scan draws no random numbers, but "network-depth" does.
    method
        "scan", or "network-depth", which judges each date by itself.

    Returns
    -------
    polars.DataFrame
        One row for each incident, the strongest first.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> days = [(date(2025, 1, 1) + timedelta(n), 200 if n in (110, 111) else 90 + n % 5) for n in range(130)]
    >>> rows = [("0417", day, ahead, final * (30 - ahead) // 30) for day, final in days for ahead in range(30)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> find_incidents(bookings, "2025-04-10", top=1).select("title", "direction").rows()
    [('0417, 21 to 22 Apr 2025', 'high')]
    """
    limits = {"false_incidents": false_incidents, "top": top, "min_units": min_units, "direction": direction}
    budget, scoring = Budget.checked(limits), Scoring.checked({"calendar": calendar, "country": country, "seed": seed})
    if method not in ("scan", "network-depth"):
        raise InputError(f'method must be "scan" or "network-depth"; got {method!r}.')
    network = Network.known_on(as_date(as_of), as_booking_table(bookings)).whole()
    known = Known.of(read_groups(groups), read_calendar(scoring.calendar, scoring.country), None, network.legs)
    screened = screen_network(network)
    if method == "network-depth":
        return _advised(incidents_by_depth(screened, known, budget, scoring.seed).listed, network, as_date(as_of))
    found = scan(screened.legs, known, budget)
    set_aside = [Notice(leg.curves.leg, each) for leg in screened.legs for each in leg.faults if each.unconfirmed]
    of_legs = (f"{some_of(notice.legs)}: {notice.text}" for notice in grouped_notices(set_aside))
    for warning in (*of_legs, *map(feed_fault, found.feed_notices if as_of else ()), *scan_remarks(found)):
        _log.warning(warning)
    return _advised(found.listed, network, as_date(as_of))


def _advised(incidents: Sequence[Incident], network: Network, night: date | None) -> pl.DataFrame:
    """An incident's departures are projected only where a capacity lets that change its advice."""
    scoring, legs = Scoring(), {leg for each in incidents for leg in each.legs}
    limited = tuple(each for each in network.legs if night and each.leg in legs and (each.capacity > 0).any())
    assessment = Assessment.joined(assess(*judge_network(batch, scoring), 0) for batch in Network(limited).batches())
    advices = Adviser(assessment.findings, scoring.sell_up).on_incidents(incidents, assessment.departures, night)
    return incident_table(incidents, advices)


@one_blas_thread()
def score_departures(
    bookings: pl.DataFrame, as_of: date | str | None = None, method: str = "pace", seed: int = 0, **settings: Any
) -> pl.DataFrame:
    """Score each departure against the history of its own leg.

    Parameters
    ----------
    bookings
        The booking table, as `read_bookings` returns it. Give `read_bookings` the same `as_of` for a file of sales.
    as_of
        Score the departures on or after this date, from what was known by its end. By default, all departures are
        scored as far as each was observed.
    method
        The detector: "pace", or one of the paper's, such as "depth".
    seed
        The same seed gives the same result.
    **settings
        ``false_alarm_rate`` (0.01) and ``max_alerts`` limit the alerts. ``extrapolation``, such as "ses", extends open
        curves first. ``shortened`` gives the ranges of departures that went on sale late, and ``penalty`` smooths the
        paper's regression. ``calendar`` and ``country`` name known events.

    Returns
    -------
    polars.DataFrame
        One row for each departure. One that cannot be scored has a null `score`, and its `reason` says why.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> rows = [("0417", date(2025, 1, 1) + timedelta(n), 0, 190 if n == 30 else 90 + n % 5) for n in range(60)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> score_departures(bookings).filter("is_alert").select("departure", "direction").rows()
    [(datetime.date(2025, 1, 31), 'high')]
    """
    scoring, night = Scoring.checked({"method": method, "seed": seed, **settings}), as_date(as_of)
    calendar = read_calendar(scoring.calendar, scoring.country)
    batches = batches_for(Network.known_on(night, as_booking_table(bookings)).whole(), scoring)
    parts = (assess(*judge_network(batch, scoring), scoring.watch, calendar) for batch in batches)
    assessment = Shortlist.of(parts, night, scoring, calendar).assessment
    return in_words(assessment.departures, assessment.findings, Adviser(assessment.findings, scoring.sell_up))


@one_blas_thread()
def clean_history(bookings: pl.DataFrame, method: str = "pace", seed: int = 0, **settings: Any) -> pl.DataFrame:
    """Return the booking table of the departures that have left, with a corrected count beside each reported one.

    Parameters
    ----------
    bookings, method, seed, **settings
        As for `score_departures`. Here `max_alerts` only caps the outliers, and never adds to them.

    Returns
    -------
    polars.DataFrame
        The booking table's four columns, then `corrected`, `is_outlier` and `correction`. An outlier gets the curve
        that was expected of it, and a faulty snapshot is bridged; `correction` says "outlier" or "data fault". Where a
        departure could not be scored, `is_outlier` is null and `correction` says "not scored". A peak that the
        calendar explains every year is kept, and `correction` says "yearly event".

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> rows = [("0417", date(2025, 1, 1) + timedelta(n), 0, 190 if n == 30 else 90) for n in range(60)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> clean_history(bookings).filter("is_outlier").select("bookings", pl.col("corrected").round()).rows()
    [(190.0, 90.0)]
    """
    scoring = Scoring.checked({"method": method, "seed": seed, **settings})
    table = as_booking_table(bookings).drop_nulls("bookings")
    batches = batches_for(Network.known_on(None, table).whole(), scoring)
    calendar = read_calendar(scoring.calendar, scoring.country)
    parts = (corrected_history(*judge_network(batch, scoring.for_cleaning), calendar) for batch in batches)
    history = History.joined(parts, scoring.max_alerts).counts
    as_given = table.select(KEY).sort("leg", maintain_order=True)
    return as_given.join(history, KEY, maintain_order="left")


def detect(
    curves: ArrayLike,
    method: str = "depth",
    extrapolation: str | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
    history: ArrayLike | None = None,
    **settings: Any,
) -> Detection:
    """Find the unusual curves in a sample of comparable departures.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints), cumulative, earliest checkpoint first. "depth" also takes two measures, in
        the shape (departures, checkpoints, 2).
    method
        The detector.
    extrapolation, horizon
        Extend the curves to `horizon` checkpoints first, as `extrapolate` does.
    seed
        The same seed gives the same result, on any number of threads.
    times
        The time of each checkpoint, up to the horizon if there is an extrapolation; evenly spaced by default.
    history
        Finished curves, for the extrapolation "pickup".
    **settings
        The detector's own settings, such as ``percentile`` for "depth" or ``k`` for k-means.

    Examples
    --------
    >>> detect([[1, 9], [2, 11], [1, 10], [2, 12], [9, 40]], "robust-z").is_outlier.tolist()
    [False, False, False, False, True]
    """
    detector = Detector.checked({"method": method, "extrapolation": extrapolation, **settings})
    values = as_curves(curves, pairs=method == "depth" and extrapolation is None)
    if extrapolation is not None and horizon is None:
        raise InputError("An extrapolation needs a horizon: the number of checkpoints of a finished curve.")
    seen = values.shape[1]
    length = seen if extrapolation is None else as_whole(horizon, "horizon", seen, LONGEST_HORIZON)
    sample = Unfinished(values, as_times(times, length), as_history(history, length))
    continuation = continuation_of(sample, detector.extrapolator) if detector.extrapolator else None
    found = run_on_continued(values, continuation, sample.times, detector, as_seed(seed))
    return Detection(found.score, found.is_outlier, found.p_value, tuple(map(fallback_note, found.fallbacks)))


def extrapolate(curves: ArrayLike, horizon: int, method: str = "arima", **settings: Any) -> FloatArray:
    """Return the curves extended to `horizon` checkpoints, with the observed part unchanged.

    This is `fit_extrapolation` without the models. Any fallback is logged as a warning.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints seen). Values may fall, be negative, or be NaN where unknown.
    horizon
        The number of checkpoints of a finished curve.
    method
        "arima", "ses", "igarch" or "pickup".
    **settings
        ``times``, ``history``, ``engine`` and ``test``, as for `fit_extrapolation`.

    Examples
    --------
    >>> extrapolate([[2, 4, 6]], 5).tolist()
    [[2.0, 4.0, 6.0, 8.0, 10.0]]
    """
    result = fit_extrapolation(curves, horizon, method, **settings)
    for fallback in count_fallbacks(result):
        _log.warning(fallback_note(fallback))
    return result.curves
