"""final = the plain projection + Σ weight * predictor.

Each finished departure is projected from what was known at its own time. The weights are those that would have given
the network's past the least absolute error. The interval comes from the errors that remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.robust import quantiles
from rmcore.forecast.highest import so_far
from rmcore.forecast.model import RouteFit
from rmcore.forecast.predictors import Cases, Predictor, PredictorReader, Predictors
from rmcore.forecast.tuning import ForecastTuning

_MOST_CASES, _CASES_A_DEPARTURE = 30_000, 6
_FEWEST_FINISHED = 10
_MEMORY_DAYS, _ERROR_MEMORY_DAYS, _MONTH = 365.0, 200.0, 30
_ROUNDS, _SMALL_ERROR = 4, 0.5
_HORIZON_BANDS, _FEWEST_IN_A_BAND = (7, 30), 100
_INTERVAL = np.array([0.05, 0.95])
_WIDENING_DAYS = 20.0
"""The errors are those of the fit, so the interval is widened by 1 + this / the days of departures behind it."""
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
    weights: FloatArray
    """Of each predictor, and then of each predictor times the horizon."""
    singly: float
    """1 / the dispersion: 1 where bookings come singly, and near 0 where they come in groups."""
    width_weights: FloatArray
    least_width: float
    ends: FloatArray
    """By band of the horizon: the 5% and the 95% quantile of error / width."""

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
            *(np.concatenate(values, axis=-1) for values in zip(*(vars(p).values() for p in parts), strict=True))
        )
        if len(predictors.now) < _FEWEST_FINISHED:
            return None
        ago = np.concatenate(dates).max() - np.concatenate(dates)
        surprise, design = (np.concatenate(finals) - predictors.plain) / predictors.scale, _design(predictors)

        # Where bookings come singly, a lead far out is demand, and goes on in proportion. Elsewhere it is groups.
        prior = np.zeros(design.shape[1])
        prior[Predictor.OWN_FAR_OUT] = 1 / np.median(np.concatenate([fit.dispersion.mean(axis=1) for fit in fits]))
        weights = prior + _least_absolute(design, surprise - design @ prior, ago, tuning)

        errors, recency = surprise - design @ weights, np.exp(-ago / _ERROR_MEMORY_DAYS)
        doubts = _doubts(predictors)
        sizes = np.minimum(np.abs(errors), quantiles(np.abs(errors)[:, None], 0.99)[0])
        width_weights, least = _non_negative(doubts, sizes, recency), 0.2 * float(sizes.mean()) + 1e-6
        ends = _ends(errors / np.maximum(doubts @ width_weights, least), recency, predictors.days_before)
        return cls(
            weights,
            float(prior[Predictor.OWN_FAR_OUT]),
            width_weights,
            least,
            ends * (1 + _WIDENING_DAYS / (ago.max() + _FEWEST_FINISHED)),
        )

    def project(self, fit: RouteFit, rows: IntArray, tuning: ForecastTuning) -> FloatArray:
        """Return the final counts and the two ends of their intervals, for rows that have a count."""
        panel, columns = fit.panel, fit.panel.latest[rows]
        days = panel.booking_days[rows, columns] if panel.night is None else np.full(len(rows), panel.night)
        reader = PredictorReader(fit, tuning)
        predictors = reader.predictors(Cases(rows, columns, days))
        middle = predictors.plain + predictors.scale * (_design(predictors) @ self.weights)
        width = predictors.scale * np.maximum(_doubts(predictors) @ self.width_weights, self.least_width)
        ends = width * self.ends[np.searchsorted(_HORIZON_BANDS, predictors.days_before)].T
        # The past has few departures like a far one, so its lead may go on in full, or not at all.
        taken = predictors.values[Predictor.OWN_FAR_OUT]
        left_out = self.singly * np.array([-1, 1])[:, None] * (_LEANING * predictors.lead_in_full - taken)
        below, above = np.sqrt(ends**2 + (_FAR_DOUBT * self.singly * taken) ** 2 + left_out.clip(0) ** 2)

        least = np.where(fit.cancelled_share[rows].any(axis=1), np.minimum(predictors.now, 0), predictors.now)
        most = np.maximum(_highest_plausible(fit, rows, self.singly, tuning), least)
        final = middle.clip(least, most)
        # A departure that is not on sale yet may never be, as on a closing day.
        low = np.where(reader.not_yet_open[rows, columns], least, np.maximum(final - below, least))
        return np.array([final, low, np.minimum(final + above, most + above / 2)])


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
        (panel.counts[rows, columns] < fit.capacity[rows])
        & ~reader.not_yet_open[rows, columns]
        & ~fit.in_event[rows, -1]
    )
    rows, columns = rows[is_usable], columns[is_usable]
    predictors = reader.predictors(Cases(rows, columns, panel.booking_days[rows, columns]))
    return predictors, fit.final_demand[rows], panel.departures[rows]


def _horizon(predictors: Predictors) -> FloatArray:
    """From -1 on the last day to 1 three months before."""
    return np.asarray((2 * np.log((predictors.days_before + 2) / 3) / np.log(31) - 1).clip(-1, 1))


def _design(predictors: Predictors) -> FloatArray:
    scaled = predictors.values / predictors.scale
    return np.vstack([scaled, scaled * _horizon(predictors)]).T


def _doubts(predictors: Predictors) -> FloatArray:
    """What makes an error larger. The rest counts half-way to the usual level, since a low level may not last."""
    rest = predictors.values[Predictor.REST] + predictors.values[Predictor.USUAL_LEVEL] / 2
    in_units = np.abs(
        [predictors.now, rest, *predictors.values[[Predictor.OWN, Predictor.LAST_DAYS, Predictor.GROUPS]]]
    )
    return np.vstack([1 - _horizon(predictors), 1 + _horizon(predictors), in_units / predictors.scale]).T


def _least_absolute(design: FloatArray, target: FloatArray, ago: IntArray, tuning: ForecastTuning) -> FloatArray:
    """Minimise Σ recency * |error| + Σ ridge * weight² / 2, by reweighted least squares.

    The departures of one month share much of their error. Each month gets a weight of its own on the rest for that,
    which no projection uses. Otherwise a few unusual months would pass for thousands of cases.
    """
    months = (ago // _MONTH).clip(max=3 * _MEMORY_DAYS // _MONTH)
    whole = np.hstack([design, (months[:, None] == np.unique(months)) * design[:, [Predictor.REST]]])
    ridge = np.where(np.arange(whole.shape[1]) < design.shape[1], tuning.projection_ridge, tuning.month_ridge)
    weights, recency = np.zeros(whole.shape[1]), np.exp(-ago / _MEMORY_DAYS)
    for _ in range(_ROUNDS):
        weighted = whole.T * (recency / np.maximum(np.abs(target - whole @ weights), _SMALL_ERROR))
        weights = np.linalg.lstsq(weighted @ whole + np.diag(ridge), weighted @ target)[0]
    return weights[: design.shape[1]]


def _non_negative(design: FloatArray, target: FloatArray, recency: FloatArray) -> FloatArray:
    return np.asarray(optimize.nnls(design * np.sqrt(recency)[:, None], target * np.sqrt(recency), maxiter=1000)[0])


def _ends(errors: FloatArray, recency: FloatArray, days_before: IntArray) -> FloatArray:
    bands, ends = np.searchsorted(_HORIZON_BANDS, days_before), np.zeros((len(_HORIZON_BANDS) + 1, 2))
    for band in range(len(ends)):
        alike = (bands == band) | (np.count_nonzero(bands == band) < _FEWEST_IN_A_BAND)
        low, high = np.quantile(errors[alike], _INTERVAL, weights=recency[alike], method="inverted_cdf")
        ends[band] = max(-low, 0), max(high, 0)
    return ends


def _highest_plausible(fit: RouteFit, rows: IntArray, singly: float, tuning: ForecastTuning) -> FloatArray:
    """Without a capacity: a little above the highest count of such legs, and more as far as its own is a record.

    That lead is added, or goes on in proportion as far as bookings come singly.
    """
    counts, columns = fit.panel.counts, fit.panel.latest[rows]
    if np.isinf(fit.highest[-1]):
        return np.full(len(rows), np.inf)
    highest = np.maximum(fit.highest, so_far(counts[~np.isnan(counts[:, -1])]))
    record, usual = np.maximum(counts[rows, columns], highest[columns]), tuning.ceiling * highest[-1]
    groups = _GROUPS_SHARE * (1 - singly) * highest[-1]
    in_proportion = usual * ((record + groups) / (highest[columns] + groups)) ** singly
    most = np.maximum(usual + record - highest[columns], in_proportion)
    return np.where(np.isfinite(fit.capacity[rows]), np.inf, most)
