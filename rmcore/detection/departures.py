"""Scoring the departures of a booking table, each leg against its own history."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from rmcore.bookings.curves import LegCurves, by_leg, known_by, leg_curves
from rmcore.bookings.events import read_calendar
from rmcore.bookings.files.dates import day_date, day_number
from rmcore.bookings.schema import as_booking_table
from rmcore.control.projection import project
from rmcore.control.response import with_responses
from rmcore.detection import tables
from rmcore.detection.judgement import judge_leg, put_shocks_back
from rmcore.detection.notices import fallback_notices, fault_notices, horizon_notices
from rmcore.detection.scores import NOTICES, SCORES, Scores, keep_strongest
from rmcore.detection.scoring import Scoring
from rmcore.errors import InputError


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


def score_leg(reported: LegCurves, as_of: date | None, scoring: Scoring) -> Scores:
    """Score one leg. Its curves must hold nothing that was observed after `as_of`."""
    today = None if as_of is None else day_number(as_of)
    screening, targets, shortened, verdicts = judge_leg(reported, today, scoring)
    curves, asked = screening.curves, np.flatnonzero(reported.departures >= (today or 0))
    if screening.shocks:
        curves = replace(curves, values=np.where(np.isnan(curves.values), np.nan, reported.values))
        put_shocks_back(verdicts, targets, screening, today)
    watched = verdicts.is_alert | (verdicts.p_value <= scoring.watch * (as_of is not None))
    scored, projection = tables.departures(curves, targets, verdicts), project(curves, targets, shortened)
    scored = with_responses(scored, curves, targets, projection, verdicts.expected[:, -1], pl.Series(watched))
    blank = {"leg": curves.leg, "is_alert": False, "reason": "not scored: no usable count of this departure is known"}
    unknown = [blank | {"departure": day_date(day)} for day in curves.departures[np.setdiff1d(asked, targets)]]
    notices = fault_notices(curves.leg, screening.faults) + horizon_notices(curves, shortened)
    return Scores(
        pl.concat([scored, pl.DataFrame(unknown, SCORES)]).sort("departure"),
        tables.charts(curves, targets, verdicts, watched),
        tables.weekdays(curves, shortened),
        pl.DataFrame(notices + fallback_notices(curves.leg, verdicts.notes), NOTICES, orient="row"),
        tables.freshness(curves),
    )
