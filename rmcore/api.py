"""The public functions. Those that are defined here put several packages together."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from numpy.typing import ArrayLike

from rmcore.base.arrays import FloatArray, as_curves, as_seed, as_times, as_whole
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.base.frames import frame_of
from rmcore.base.threads import one_blas_thread
from rmcore.bookings.network import Network
from rmcore.bookings.schema import KEY, as_booking_table, in_order
from rmcore.control.estimation import DemandEstimate, estimate_demand
from rmcore.control.limits import booking_limits
from rmcore.detectors.detector import Detector
from rmcore.detectors.dispatch import run_on_continued
from rmcore.detectors.halfspace import functional_depth
from rmcore.detectors.result import Detection
from rmcore.evaluation.backtest import Replayed, known_in, replay_largest, sizes_in
from rmcore.extrapolation.dispatch import LONGEST_HORIZON, as_history, count_fallbacks, fit_extrapolation
from rmcore.extrapolation.forecasts import Unfinished, continuation_of
from rmcore.extrapolation.result import Extrapolation
from rmcore.findings.shortlist import Shortlist
from rmcore.forecast.figures import FIGURES, figures_of
from rmcore.forecast.network import Assumptions, FittedBatches, NetworkForecast
from rmcore.forecast.result import CURVES
from rmcore.incidents.by_depth import incidents_by_depth
from rmcore.incidents.finding import incidents_in
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incident
from rmcore.incidents.settings import IncidentBudget
from rmcore.report.columns import in_words
from rmcore.report.fallbacks import fallback_note
from rmcore.report.incident_words import incident_table
from rmcore.report.notices import failure, grouped_notices, scan_remarks
from rmcore.report.numbers import some_of
from rmcore.report.study_results import StudyResults
from rmcore.response.adviser import Adviser
from rmcore.response.assessment import Assessment, assess
from rmcore.response.outlook import Outlook, checked_by
from rmcore.scoring.cleaning import CleanedHistory, corrected_history
from rmcore.scoring.judging import judge
from rmcore.scoring.notices import Notice, is_news
from rmcore.scoring.settings import Scoring
from rmcore.screening.mask import ScreenedBatches
from rmcore.simulation.departures import simulate
from rmcore.simulation.selling import Simulation
from rmcore.sources.budget import BudgetTable, read_budget
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import read_groups
from rmcore.sources.reading import read_bookings, read_export
from rmcore.studies import running
from rmcore.studies.fitting.market import FittedMarket, fit_leg
from rmcore.studies.real import RealStudy
from rmcore.studies.results import Results
from rmcore.studies.study_file import StudyFile

__all__ = [
    "DemandEstimate",
    "Detection",
    "Extrapolation",
    "FittedMarket",
    "InputError",
    "Simulation",
    "StudyResults",
    "booking_limits",
    "clean_history",
    "detect",
    "estimate_demand",
    "extrapolate",
    "find_incidents",
    "fit_extrapolation",
    "fit_market",
    "forecast_bookings",
    "functional_depth",
    "outlook",
    "read_bookings",
    "run_study",
    "score_departures",
    "simulate",
]

T = TypeVar("T")

_log = logging.getLogger(__name__)
_WARNED_DAYS = 3


class _Run:
    """What the functions on a booking table share: their checked arguments, and the stages up to the forecast."""

    def __init__(self, bookings: pl.DataFrame, as_of: date | str | None, groups: Any, settings: dict[str, Any]) -> None:
        calendar = settings.get("calendar")
        is_frame = hasattr(calendar, "columns")
        self.scoring = Scoring.checked(settings | ({"calendar": None} if is_frame else {}))
        self.calendar = read_calendar(calendar if is_frame else self.scoring.calendar, self.scoring.country)
        self.night, self.groups = as_date(as_of), read_groups(groups)
        self.network = Network.known_on(self.night, as_booking_table(bookings)).whole()
        self.batches = ScreenedBatches(self.network, self.groups)
        self.fitted = FittedBatches(self.batches, Assumptions(self.calendar, self.scoring.shortened))

    def assessed(self, forecast: NetworkForecast) -> Assessment:
        return assess(forecast, judge(forecast, self.scoring), self.scoring.watch)

    def on_forecasts(self, work: Callable[[NetworkForecast], T]) -> Iterable[T]:
        if self.scoring.needs_whole_network:
            return [work(self.fitted.whole_forecast())]
        return self.fitted.on_forecasts(work)


@one_blas_thread()
def find_incidents(
    bookings: pl.DataFrame,
    as_of: date | str | None = None,
    false_incidents: float = 0.5,
    top: int | None = None,
    min_units: float | None = None,
    direction: str | None = None,
    groups: pl.DataFrame | Path | str | None = None,
    calendar: pl.DataFrame | Path | str | None = None,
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
        A file or a frame of known events, and a country whose public holidays are such events.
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
    budget = IncidentBudget.checked(limits)
    if method not in ("scan", "network-depth"):
        raise InputError(f'method must be "scan" or "network-depth"; got {method!r}.')
    run = _Run(bookings, as_of, groups, {"calendar": calendar, "country": country, "seed": seed})
    known = GroupsAndCalendar(run.groups, run.calendar)
    if method == "network-depth":
        forecast = run.fitted.whole_forecast()
        return _advised(incidents_by_depth(forecast, known, budget, run.scoring.seed).listed, run)
    found = incidents_in(run.fitted, known, budget)
    recent = (Notice(leg, fault) for leg, fault in run.batches.faults if is_news(fault, run.night, _WARNED_DAYS))
    for warning in (*(f"{some_of(each.legs)}: {each.text}" for each in grouped_notices(recent)), *scan_remarks(found)):
        _log.warning(warning)
    return _advised(found.listed, run)


def _advised(incidents: Sequence[Incident], run: _Run) -> pl.DataFrame:
    """Only the routes that have an incident are projected and judged."""
    legs = {leg for each in incidents for leg in each.legs}
    parts = list(run.fitted.on_forecasts(run.assessed, legs)) if legs else []
    adviser = Adviser(Shortlist.of(parts, run.night, run.scoring, run.calendar).assessment, run.scoring.sell_up)
    return incident_table(incidents, [adviser.on_incident(each, run.night) for each in incidents])


@one_blas_thread()
def forecast_bookings(
    bookings: pl.DataFrame,
    as_of: date | str | None = None,
    groups: pl.DataFrame | Path | str | None = None,
    calendar: pl.DataFrame | Path | str | None = None,
    country: str | None = None,
    seed: int = 0,
) -> pl.DataFrame:
    """Give each open departure's counts, what was expected of it, and where it is heading.

    Parameters
    ----------
    bookings, as_of, groups, calendar, country
        As for `find_incidents`.
    seed
        The forecast draws no random numbers, so this changes nothing.

    Returns
    -------
    polars.DataFrame
        A row for each departure and each of its days before. `bookings` is the data's own count, and `set_aside` the
        reason if it cannot be used. `expected` is what the departure should have at its usual fares, with the band
        `expected_low` to `expected_high` that holds 90%. From its latest usable count on, `projected` is what it is
        heading for, with the 90% interval `projected_low` to `projected_high`.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> rows = [("0417", date(2025, 1, 1) + timedelta(n), ahead, 90 - ahead) for n in range(99) for ahead in (7, 0)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> curve = forecast_bookings(bookings, "2025-03-20").filter(departure=date(2025, 3, 27))
    >>> curve.select("days_before", "bookings", pl.col("expected", "projected").round()).rows()
    [(7, 83.0, 83.0, 83.0), (0, None, 90.0, 90.0)]
    """
    run = _Run(bookings, as_of, groups, {"calendar": calendar, "country": country, "seed": seed})
    parts = run.fitted.on_forecasts(lambda forecast: frame_of([route.curves() for route in forecast.routes], CURVES))
    return in_order(pl.concat(parts))


@one_blas_thread()
def outlook(
    bookings: pl.DataFrame,
    as_of: date | str | None = None,
    by: str | Sequence[str] = ("group", "month"),
    budget: pl.DataFrame | Path | str | None = None,
    groups: pl.DataFrame | Path | str | None = None,
    calendar: pl.DataFrame | Path | str | None = None,
    country: str | None = None,
    seed: int = 0,
    *,
    since: date | str | None = None,
) -> pl.DataFrame:
    """Say where each period will end, beside what is on the books, last year and the budget.

    Parameters
    ----------
    bookings, as_of, groups, calendar, country
        As for `find_incidents`.
    by
        Any of "group", "route" and "leg", and of "month", "week" and "day". A period is the date of its first day, and
        weeks start on Monday. A leg that is in no group counts under its route.
    budget
        A file or a frame with `month`, a `leg` or `group`, and `units` or `revenue`. The months may run across too.
    seed
        The forecast draws no random numbers, so this changes nothing.
    since
        The night from whose end `pickup` is counted. By default, a week before `as_of`.

    Returns
    -------
    polars.DataFrame
        A row for each part and period, from the period of `as_of` on. Each figure is the sum of its `departures`, and
        those that have left count with their final one. `projected_low` and `projected_high` hold the sum with a
        chance of 90%. With prices, each figure has a twin that starts with `revenue_`.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> rows = [("0417", date(2025, 1, 1) + timedelta(n), ahead, 90 - ahead) for n in range(90) for ahead in (14, 7, 0)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> months = outlook(bookings, "2025-03-20", by="month")
    >>> months.select("month", "departures", "on_the_books", pl.col("projected").round()).rows()
    [(datetime.date(2025, 3, 1), 31, 2685.0, 2790.0)]
    """
    parts, first_day = checked_by(by), as_date(since, "since")
    run = _Run(bookings, as_of, groups, {"calendar": calendar, "country": country, "seed": seed})
    planned = BudgetTable() if budget is None else read_budget(budget, (run.night or date.today()).year)
    figures = run.on_forecasts(lambda each: frame_of([figures_of(route, first_day) for route in each.routes], FIGURES))
    found = Outlook(pl.concat(figures), run.night, run.groups, planned.rows)
    unknown = [f"The budget names legs or groups that have no departure here: {some_of(found.unknown_in_budget)}."]
    failed = (f"{each.leg}: {failure(each)}" for each in run.network.failed)
    for warning in (*planned.notes, *unknown * bool(found.unknown_in_budget), *failed):
        _log.warning(warning)
    return found.table(parts)


@one_blas_thread()
def score_departures(
    bookings: pl.DataFrame,
    as_of: date | str | None = None,
    method: str | Callable[..., ArrayLike | Detection] = "pace",
    seed: int = 0,
    *,
    groups: pl.DataFrame | Path | str | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Score each departure against what was expected of it.

    Parameters
    ----------
    bookings
        The booking table, as `read_bookings` returns it. Give `read_bookings` the same `as_of` for a file of sales.
    as_of
        Score the departures on or after this date, from what was known by its end. By default, all departures are
        scored as far as each was observed.
    method
        The detector: "pace", or one of the paper's, such as "depth". Your own, as for `detect`, gets each
        leg's curves less what its weekday and horizon explain.
    seed
        The same seed gives the same result.
    groups
        A file or a frame with the columns leg and group. The legs of a group are fitted together.
    **settings
        ``false_alarm_rate`` (0.01) and ``max_alerts`` limit the alerts. ``extrapolation``, such as "ses", extends open
        curves first. ``shortened`` gives the ranges of departures that went on sale late, and ``penalty`` smooths the
        paper's regression. ``calendar`` and ``country`` name known events.

    Returns
    -------
    polars.DataFrame
        One row for each departure. One that cannot be scored has a null `score`, and its `reason` says why. So has
        one that should be selling by the timetable, but is not in the data.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> rows = [("0417", date(2025, 1, 1) + timedelta(n), 0, 190 if n == 30 else 90 + n % 5) for n in range(60)]
    >>> bookings = pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row")
    >>> score_departures(bookings).filter("is_alert").select("departure", "direction").rows()
    [(datetime.date(2025, 1, 31), 'high')]
    """
    run = _Run(bookings, as_of, groups, {"method": method, "seed": seed, **settings})
    assessment = Shortlist.of(run.on_forecasts(run.assessed), run.night, run.scoring, run.calendar).assessment
    return in_words(
        assessment.departures, assessment.remarks, Adviser(assessment, run.scoring.sell_up), run.scoring.currency
    )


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
    table, groups = as_booking_table(bookings).drop_nulls("bookings"), settings.pop("groups", None)
    run = _Run(table, None, groups, {"method": method, "seed": seed, **settings})
    scoring = run.scoring.for_cleaning
    parts = run.on_forecasts(lambda forecast: corrected_history(forecast, judge(forecast, scoring), run.calendar))
    history = CleanedHistory.joined(parts, run.scoring.max_alerts).counts
    as_given = table.select(KEY).sort("leg", maintain_order=True)
    return as_given.join(history, KEY, maintain_order="left")


def detect(
    curves: ArrayLike,
    method: str | Callable[..., ArrayLike | Detection] = "depth",
    extrapolation: str | Callable[..., ArrayLike] | None = None,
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
        The detector. It may be your own function of `curves` that gives a score for each or a `Detection`, or its
        name as "module:function".
    extrapolation, horizon
        Extend the curves to `horizon` checkpoints first, as `extrapolate` does.
    seed
        The same seed gives the same result, on any number of threads.
    times
        The time of each checkpoint, up to the horizon if there is an extrapolation; evenly spaced by default.
    history
        Finished curves, for the extrapolation "pickup".
    **settings
        The detector's own settings, such as ``percentile`` for "depth" or ``k`` for k-means. Your own
        function gets them as keywords.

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


def extrapolate(
    curves: ArrayLike, horizon: int, method: str | Callable[..., ArrayLike] = "arima", **settings: Any
) -> FloatArray:
    """Return the curves extended to `horizon` checkpoints, with the observed part unchanged.

    This is `fit_extrapolation` without the models. Any fallback is logged as a warning.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints seen). Values may fall, be negative, or be NaN where unknown.
    horizon
        The number of checkpoints of a finished curve.
    method
        "arima", "ses", "igarch" or "pickup". Or your own function of `curves` and `horizon`, or its name as
        "module:function".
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


@one_blas_thread()
def fit_market(bookings: pl.DataFrame, leg: str, control: str = "emsrb-mr", seed: int = 0) -> FittedMarket:
    """Estimate a simulated market from the finished departures of a real leg.

    Parameters
    ----------
    bookings
        The booking table, as `read_bookings` returns it.
    leg
        It needs ten finished departures. The market gets an interval for each of its last 120 checkpoints.
    control
        The market is fitted so that this control would make the real bookings.
    seed
        Of the simulations that check the fit. The same seed gives the same result.

    Returns
    -------
    FittedMarket
        For ``simulate(market=...)``, or as an entry of a study's ``markets``. It says which of its parts were
        estimated and which assumed, and has its simulated curves beside the real ones.

    Examples
    --------
    >>> from datetime import date, timedelta
    >>> curves = simulate(200, "fcfs", market={"demand": 100, "intervals": 5}).curves
    >>> rows = [("A", date(2025, 1, 1) + timedelta(n), 4 - at, curves[n, at]) for n in range(200) for at in range(5)]
    >>> market = fit_market(pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row"), "A")
    >>> market.intervals, round(market.demand, -1), "fares" in market.assumed
    (5, 90.0, True)
    """
    return fit_leg(as_booking_table(bookings), str(leg), control, as_seed(seed))


@one_blas_thread()
def run_study(study: Path | str | Mapping[str, Any]) -> StudyResults:
    """Run a study here and now, without Prefect and without a cache. It gives the same numbers as `offpace sweep`.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same form. In that, a `method` or an `extrapolation` may be a
        function, and a market may be what `fit_market` gives.

    Examples
    --------
    >>> def far_from_the_mean(curves):
    ...     return abs(curves[:, -1] - curves[:, -1].mean())
    >>> results = run_study({"replications": 2, "intervals": [30], "detectors": ["robust-z", far_from_the_mean]})
    >>> results.tables["differences"].select("detector", "against").unique().rows()
    [('far_from_the_mean', 'robust-z')]
    """
    file = StudyFile(study)
    file.check()
    fitted = [fit_leg(read_export(each.bookings, each.roles).table, each.leg, each.control) for each in file.to_fit]
    grid, fits = file.planned(fitted)
    if isinstance(grid, RealStudy):
        replayed = _replayed(grid)
        measured, samples = (
            running.measure_real_curves(grid, replayed),
            partial(running.planted_samples, grid, replayed),
        )
    else:
        measured, samples = running.measure_markets(grid), partial(running.simulated_samples, grid)
    return StudyResults(Results.of([grid], measured, fits), lambda: Results.of([grid], samples()).measured["samples"])


def _replayed(study: RealStudy) -> Replayed:
    if study.file is not None:
        export = read_export(study.file, study.roles)
        return replay_largest(sizes_in(export), known_in(export), study.replay, study.departures)
    from rmcore.store import database
    from rmcore.store.nights import stored_bookings

    home = database.default_home()
    return replay_largest(
        stored_bookings.departures_by_leg(home),
        partial(stored_bookings.stored_table, home),
        study.replay,
        study.departures,
    )
