"""The projection of a final count: the plain one, corrected by predictors with the network's own weights.

Each finished departure is projected from what was known at its own time, and `Correction` is fitted to those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.forecast.correction import Correction
from rmcore.forecast.highest import so_far
from rmcore.forecast.interval import Interval
from rmcore.forecast.model import RouteFit
from rmcore.forecast.predictors import Cases, Predictor, PredictorReader, Predictors
from rmcore.forecast.tuning import ForecastTuning

_MOST_CASES, _CASES_A_DEPARTURE = 30_000, 6
_FEWEST_FINISHED = 10
_IMAGINED_OPENINGS = 2
"""Late openings that are added to those of the past, so that one or two closing days set no rule."""
_FAR_DOUBT, _LEANING = 0.4, 1.5
_GROUPS_SHARE = 0.2
"""Where bookings come in groups, a record that is small beside this share of a full departure says little."""


@dataclass(frozen=True, eq=False)
class Projection:
    """For each departure asked about, before any capacity. NaN where it has no count, or too few have finished."""

    final: FloatArray
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True, eq=False)
class Projector:
    correction: Correction
    singly: float
    """1 / the dispersion: 1 where bookings come singly, and near 0 where they come in groups."""
    interval: Interval
    last_chance: float
    """Days before departure. Most single departures that were not on sale by then never were."""

    @classmethod
    def learnt_from(cls, fits: Sequence[RouteFit], tuning: ForecastTuning) -> Self | None:
        """Return None where too few departures have finished."""
        finished = [np.flatnonzero(~np.isnan(fit.panel.counts[:, -1])) for fit in fits]
        if (count := sum(map(len, finished))) < _FEWEST_FINISHED:
            return None
        each = min(_CASES_A_DEPARTURE, _MOST_CASES / count)
        past = [_past(fit, rows, each, tuning) for fit, rows in zip(fits, finished, strict=True)]
        parts, finals, dates = zip(*past, strict=True)
        predictors = Predictors(
            *(np.concatenate([getattr(part, each.name) for part in parts], axis=-1) for each in fields(Predictors))
        )
        if len(predictors.now) < _FEWEST_FINISHED:
            return None
        ago = np.concatenate(dates).max() - np.concatenate(dates)
        final = np.concatenate(finals)

        # Where bookings come singly, a lead far out is demand, and goes on in proportion. Elsewhere it is groups.
        singly = 1 / float(np.median(np.concatenate([fit.dispersion.mean(axis=1) for fit in fits])))
        correction = Correction.learnt_from(predictors, final, ago, {Predictor.OWN_FAR_OUT: singly}, tuning)
        interval = Interval.learnt_from(predictors, correction.projected(predictors), final, ago)
        return cls(correction, singly, interval, _last_chance(fits))

    def project(self, fit: RouteFit, rows: IntArray, tuning: ForecastTuning) -> FloatArray:
        """Return the final counts and the two ends of their intervals, for rows that have a count."""
        panel, columns = fit.panel, fit.panel.latest[rows]
        days = panel.booking_days[rows, columns] if panel.night is None else np.full(len(rows), panel.night)
        predictors = PredictorReader(fit, tuning).predictors(Cases(rows, columns, days))
        least = np.where(fit.cancelled_share[rows].any(axis=1), np.minimum(predictors.now, 0), predictors.now)
        most = np.maximum(_highest_plausible(fit, rows, self.singly, tuning), least)
        final = self.correction.projected(predictors).clip(least, most)

        # The past has few departures like a far one, so its lead may go on in full, or not at all.
        taken = predictors.values[Predictor.OWN_FAR_OUT]
        left_out = self.singly * np.array([-1, 1])[:, None] * (_LEANING * predictors.lead_in_full - taken)
        usual = self.interval.distances(predictors, final)
        below, above = np.sqrt(usual**2 + (_FAR_DOUBT * self.singly * taken) ** 2 + left_out.clip(0) ** 2)

        # A departure that is not on sale yet may never be, as on a closing day.
        is_waiting = fit.not_yet_open[rows, columns]
        stays_closed = is_waiting & ~fit.opened_late[rows] & (predictors.days_before <= self.last_chance)
        low = np.where(is_waiting, least, np.maximum(final - below, least))
        return np.array([np.where(stays_closed, least, final), low, np.minimum(final + above, most + above / 2)])


def _last_chance(fits: Sequence[RouteFit]) -> float:
    """Return the most days before departure at which over half of the single departures still closed stayed so."""
    never, waited_until = 0, []
    for fit in fits:
        waited = fit.not_yet_open[~np.isnan(fit.panel.counts[:, -1]) & ~fit.opened_late & fit.not_yet_open.any(axis=1)]
        never += int(waited[:, -1].sum())
        waited_until += fit.panel.days[waited[~waited[:, -1]].sum(axis=1) - 1].tolist()
    outweighed = never - _IMAGINED_OPENINGS
    if outweighed <= 0:
        return -np.inf
    return sorted(waited_until)[outweighed - 1] - 1 if outweighed <= len(waited_until) else np.inf


def _past(
    fit: RouteFit, finished: IntArray, each: float, tuning: ForecastTuning
) -> tuple[Predictors, FloatArray, IntArray]:
    """The departures take turns at the checkpoints. One that was full, or not on sale yet, shows no demand."""
    panel, reader = fit.panel, PredictorReader(fit, tuning)
    stops = panel.checkpoints[:-1]
    stride = max(round(len(stops) / each), 1)
    row, stop = np.nonzero((np.arange(len(finished))[:, None] + np.arange(len(stops))) % stride == 0)
    rows, columns = finished[row], stops[stop]
    is_usable = (
        (panel.counts[rows, columns] < fit.capacity[rows]) & ~fit.not_yet_open[rows, columns] & ~fit.in_event[rows, -1]
    )
    rows, columns = rows[is_usable], columns[is_usable]
    predictors = reader.predictors(Cases(rows, columns, panel.booking_days[rows, columns]))
    return predictors, fit.final_demand[rows], panel.departures[rows]


def _highest_plausible(fit: RouteFit, rows: IntArray, singly: float, tuning: ForecastTuning) -> FloatArray:
    """Without a capacity: a little above the highest count of such legs, and more as far as its own is a record.

    That lead is added, or goes on in proportion as far as bookings come singly.
    """
    counts, columns = fit.panel.counts, fit.panel.latest[rows]
    if np.isinf(fit.highest[-1]):
        return np.full(len(rows), np.inf)
    highest = np.maximum(fit.highest, so_far(counts, ~np.isnan(counts[:, -1])))
    record, usual = np.maximum(counts[rows, columns], highest[columns]), tuning.ceiling * highest[-1]
    groups = _GROUPS_SHARE * (1 - singly) * highest[-1]
    in_proportion = usual * ((record + groups) / (highest[columns] + groups)) ** singly
    most = np.maximum(usual + record - highest[columns], in_proportion)
    return np.where(np.isfinite(fit.capacity[rows]), np.inf, most)
