"""Scoring the departures of a booking table, each leg against its own history."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rmcore.arrays import BoolArray, IntArray
from rmcore.bookings.curves import LegCurves, by_leg, known_by, leg_curves
from rmcore.bookings.events import read_calendar
from rmcore.bookings.faults import Screening, screen
from rmcore.bookings.files.dates import day_date, day_number
from rmcore.bookings.horizons import shortened_horizons
from rmcore.bookings.schema import as_booking_table
from rmcore.control.projection import project
from rmcore.control.response import with_responses
from rmcore.detection.anova import weekday_p_values
from rmcore.detection.homogenised import judge_homogenised
from rmcore.detection.notices import describe_shock, fallback_notices, fault_notices, horizon_notices
from rmcore.detection.pace.leg import judge_pace
from rmcore.detection.scores import CHARTS, LEGS, NOTICES, SCORES, VERDICTS, WEEKDAYS, Scores, keep_strongest
from rmcore.detection.scoring import Scoring
from rmcore.detection.verdicts import Verdicts, standing
from rmcore.errors import InputError

_CHART_POINTS = 120
_SHOCK_DAYS = 14


def score_departures(
    bookings: pl.DataFrame, as_of: date | str | None = None, method: str = "pace", seed: int = 0, **settings: Any
) -> pl.DataFrame:
    """Score each departure against the history of its own leg.

    Parameters
    ----------
    bookings
        The booking table, as `read_bookings` returns it.
    as_of
        Score the departures on or after this date, from what was known by its end. By default, all departures are
        scored as far as each was observed.
    method
        The detector.
    seed
        The same seed gives the same result.
    **settings
        Further settings of scoring, such as ``false_alarm_rate``.

    Returns
    -------
    polars.DataFrame
        One row for each departure. One that cannot be scored has a null `score`, and its `reason` says why.
    """
    scoring = Scoring.checked({"method": method, "seed": seed, **settings})
    day = as_date(as_of)
    events = read_calendar(scoring.calendar, scoring.country)
    legs = by_leg(known_by(as_booking_table(bookings), day))
    scores = Scores.joined(score_leg(leg_curves(rows), day, scoring) for rows in legs)
    return events.explain(keep_strongest(scores.departures, scoring.max_alerts))


def as_date(given: date | str | None) -> date | None:
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f'as_of: "{given}" is not a date. Write it as 2025-03-31.') from None


class Judgement(NamedTuple):
    screening: Screening
    targets: IntArray
    shortened: BoolArray
    verdicts: Verdicts


def judge_leg(reported: LegCurves, today: int | None, scoring: Scoring) -> Judgement:
    """Screen a leg for faults, and run the detector on the departures asked about that have a usable count."""
    screening = screen(reported, today)
    curves = screening.curves
    targets = np.flatnonzero((curves.departures >= (today or 0)) & (curves.latest >= 0))
    shortened = shortened_horizons(curves, scoring.shortened)
    if scoring.method == "pace":
        verdicts = judge_pace(curves, targets, shortened, scoring, hindsight=today is None)
    else:
        verdicts = judge_homogenised(curves, targets, shortened, scoring)
    return Judgement(screening, targets, shortened, verdicts)


def score_leg(reported: LegCurves, as_of: date | None, scoring: Scoring) -> Scores:
    """Score one leg. Its curves must hold nothing that was observed after `as_of`."""
    today = None if as_of is None else day_number(as_of)
    screening, targets, shortened, verdicts = judge_leg(reported, today, scoring)
    curves, asked = screening.curves, np.flatnonzero(reported.departures >= (today or 0))
    if screening.shocks:
        curves = replace(curves, values=np.where(np.isnan(curves.values), np.nan, reported.values))
        _put_shocks_back(verdicts, targets, screening, today)
    watched = verdicts.is_alert | (verdicts.p_value <= scoring.watch * (as_of is not None))
    scored, projection = _departures(curves, targets, verdicts), project(curves, targets, shortened)
    scored = with_responses(scored, curves, targets, projection, verdicts.expected[:, -1], pl.Series(watched))
    blank = {"leg": curves.leg, "is_alert": False, "reason": "not scored: no usable count of this departure is known"}
    unknown = [blank | {"departure": day_date(day)} for day in curves.departures[np.setdiff1d(asked, targets)]]
    notices = fault_notices(curves.leg, screening.faults) + horizon_notices(curves, shortened)
    return Scores(
        pl.concat([scored, pl.DataFrame(unknown, SCORES)]).sort("departure"),
        _charts(curves, targets, verdicts, watched),
        _weekdays(curves, shortened),
        pl.DataFrame(notices + fallback_notices(curves.leg, verdicts.notes), NOTICES, orient="row"),
        _freshness(curves),
    )


def _put_shocks_back(verdicts: Verdicts, targets: IntArray, screening: Screening, today: int | None) -> None:
    """Raise the expectations by what the shocks added. The departure that was hit hardest carries the leg's alert."""
    for band in (verdicts.expected, verdicts.low, verdicts.high):
        band[:] = np.maximum(band + screening.jumps[targets], 0)
    free = {row: at for at, row in enumerate(targets.tolist()) if not np.isnan(verdicts.score[at])}
    for shock in screening.shocks:
        hit = [free[row] for row in shock.rows if row in free and free[row] not in verdicts.shocks]
        if hit and (today is None or shock.day > today - _SHOCK_DAYS):
            # A departure that is an alert by itself keeps its own.
            at = next((at for at in hit if not verdicts.is_alert[at]), hit[0])
            verdicts.shocks[at], verdicts.remark[at] = day_date(shock.day), describe_shock(shock)
            verdicts.is_alert[at], verdicts.is_high[at] = True, shock.factor > 1
            verdicts.p_value[at], verdicts.score[at] = shock.p_value, max(-np.log10(shock.p_value), verdicts.score[at])
            for band in (verdicts.expected, verdicts.low, verdicts.high):
                band[at] = np.maximum(band[at] - screening.jumps[targets[at]], 0)


def _freshness(curves: LegCurves) -> pl.DataFrame:
    days = np.unique((curves.departures[:, None] - curves.days)[~np.isnan(curves.values)])
    gap = int(np.quantile(np.diff(days[-60:]), 0.9)) if len(days) > 1 else 1
    last = day_date(days[-1]) if len(days) else None
    return pl.DataFrame([(curves.leg, last, day_date(curves.departures[-1]), gap)], LEGS, orient="row")


def _departures(curves: LegCurves, targets: IntArray, verdicts: Verdicts) -> pl.DataFrame:
    stops, scored = curves.latest[targets], ~np.isnan(verdicts.score)
    days, observed = curves.days[stops], curves.values[targets, stops]
    expected, low, high = (
        np.where(scored, band[np.arange(len(targets)), stops], np.nan)
        for band in (verdicts.expected, verdicts.low, verdicts.high)
    )
    facts = zip(*(column.tolist() for column in (observed, days, expected, low, high)), strict=True)
    columns = {
        "leg": [curves.leg] * len(targets),
        "departure": curves.departures[targets].astype("datetime64[D]"),
        "days_before": days,
        "observed": observed,
        "expected": expected,
        "score": verdicts.score,
        "p_value": verdicts.p_value,
        "is_alert": verdicts.is_alert,
        "direction": [
            ("high" if up else "low") if ok else None for up, ok in zip(verdicts.is_high, scored, strict=True)
        ],
        "reason": [
            _reason(fact, remark, whole_leg=at in verdicts.shocks) if scored[at] else f"not scored: {remark}"
            for at, (fact, remark) in enumerate(zip(facts, verdicts.remark, strict=True))
        ],
        "expected_low": low,
        "expected_high": high,
        "shock_on": [verdicts.shocks.get(at) for at in range(len(targets))],
    }
    return pl.DataFrame(columns, VERDICTS, nan_to_null=True)


def _reason(facts: tuple[Any, ...], remark: str, *, whole_leg: bool) -> str:
    if whole_leg:
        return f"{remark}; this one has {standing(*facts)}"
    return f"{standing(*facts)}; {remark}" if remark else standing(*facts)


def _charts(curves: LegCurves, targets: IntArray, verdicts: Verdicts, wanted: BoolArray) -> pl.DataFrame:
    rows = []
    count = len(curves.days)
    thinned = np.unique(count - np.geomspace(1, count, _CHART_POINTS).round().astype(int))
    for at in np.flatnonzero(wanted):
        shown = np.union1d(np.union1d(thinned, curves.checkpoints), curves.latest[targets[at]])
        lines = (curves.values[targets[at]], verdicts.expected[at], verdicts.low[at], verdicts.high[at])
        departure = day_date(curves.departures[targets[at]])
        rows.append((curves.leg, departure, curves.days[shown].tolist(), *(line[shown].tolist() for line in lines)))
    return pl.DataFrame(rows, CHARTS, orient="row")


def _weekdays(curves: LegCurves, shortened: BoolArray) -> pl.DataFrame:
    """Compare weekdays on the complete curves of ordinary horizon."""
    values = curves.filled[:, curves.checkpoints]
    known = ~np.isnan(values)
    usual = 2 * known.sum(axis=0) >= max(known.sum(axis=0).max(), 1)
    complete = known[:, usual].all(axis=1) & ~shortened & usual.any()
    if not complete.any():
        return WEEKDAYS.to_frame()
    times = -curves.days[curves.checkpoints][usual].astype(float)
    p_values = weekday_p_values(values[complete][:, usual], times, curves.weekdays[complete])
    return pl.DataFrame(
        [] if np.isnan(p_values).all() else [(curves.leg, p_values.ravel().tolist())], WEEKDAYS, orient="row"
    )
