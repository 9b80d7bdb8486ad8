"""Turning one leg's verdicts and curves into the tables of `Scores`."""

from typing import Any

import numpy as np
import polars as pl

from rmcore.arrays import BoolArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.files.dates import day_date
from rmcore.detection.anova import weekday_p_values
from rmcore.detection.scores import CHARTS, LEGS, VERDICTS, WEEKDAYS
from rmcore.detection.verdicts import Verdicts, standing

_CHART_POINTS = 120


def freshness(curves: LegCurves) -> pl.DataFrame:
    days = np.unique((curves.departures[:, None] - curves.days)[~np.isnan(curves.values)])
    gap = int(np.quantile(np.diff(days[-60:]), 0.9)) if len(days) > 1 else 1
    last = day_date(days[-1]) if len(days) else None
    return pl.DataFrame([(curves.leg, last, day_date(curves.departures[-1]), gap)], LEGS, orient="row")


def departures(curves: LegCurves, targets: IntArray, verdicts: Verdicts) -> pl.DataFrame:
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


def charts(curves: LegCurves, targets: IntArray, verdicts: Verdicts, wanted: BoolArray) -> pl.DataFrame:
    rows = []
    count = len(curves.days)
    thinned = np.unique(count - np.geomspace(1, count, _CHART_POINTS).round().astype(int))
    for at in np.flatnonzero(wanted):
        shown = np.union1d(np.union1d(thinned, curves.checkpoints), curves.latest[targets[at]])
        lines = (curves.values[targets[at]], verdicts.expected[at], verdicts.low[at], verdicts.high[at])
        departure = day_date(curves.departures[targets[at]])
        rows.append((curves.leg, departure, curves.days[shown].tolist(), *(line[shown].tolist() for line in lines)))
    return pl.DataFrame(rows, CHARTS, orient="row")


def weekdays(curves: LegCurves, shortened: BoolArray) -> pl.DataFrame:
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
