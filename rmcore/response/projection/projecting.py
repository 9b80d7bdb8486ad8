"""final = on the books + the usual remaining pickup + Σ weight * correction.

Each finished departure is projected from what was known at its own time. The weights are those that would have given
these the least absolute error, drawn toward a prior. The interval comes from the errors that remain.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.base.robust import quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.response.projection.history import History
from rmcore.response.projection.signs import Signs
from rmcore.response.projection.tuning import TUNING, ProjectionTuning
from rmcore.scoring.lending import with_lent_history

Lenders = Callable[[], Sequence[LegCurves]]
"""Gives the other legs. It is called only for a leg that has to borrow."""

_YEAR = 52 * WEEK
_ROUNDS, _SMALL_ERROR = 3, 0.5
_HORIZON_BANDS = (7, 30)
_INTERVAL = np.array([0.05, 0.95])
_FEWEST_IN_A_BAND = 100
_LEAD, _FAR_LEAD = "its lead", "its lead, far out"
_LUMPY_DISPERSION = 3.0


@dataclass(frozen=True, eq=False)
class Projection:
    """For each departure asked about, before any capacity. NaN where too few departures have finished."""

    final: FloatArray
    low: FloatArray
    high: FloatArray
    usual_rest: FloatArray
    """What a regular departure would still gain."""
    days: IntArray
    """The leg's checkpoints. A new leg that has not reached the last ones has those of other legs."""
    progress: FloatArray
    """The usual bookings up to each of them, without cancellations. It only rises."""


class _Cases(NamedTuple):
    """Finished departures at some of their checkpoints, followed by those to project."""

    dates: IntArray
    stops: IntArray
    past: int

    @property
    def departures(self) -> int:
        """The finished ones."""
        return int(np.count_nonzero(np.bincount(self.dates[: self.past])))


def project(
    curves: LegCurves,
    targets: IntArray,
    shortened: BoolArray,
    lenders: Lenders = tuple,
    same_events: Mapping[int, int] | None = None,
    tuning: ProjectionTuning = TUNING,
) -> Projection:
    """`same_events` gives, for the day number of a holiday or an event, that of the same one a year earlier."""
    now, stops, departures = (
        curves.values[targets, curves.latest[targets]],
        curves.latest[targets],
        curves.departures[targets],
    )
    is_late = shortened[targets]
    has_left = ~curves.is_open if curves.night is not None else np.ones(tuning.young_until, dtype=bool)
    if has_left.sum() < tuning.young_until and (network := lenders()):
        curves = curves if has_left.any() else _up_to_departure(curves, network)
        curves = with_lent_history(curves, network) or curves
        shortened = np.pad(shortened, (len(curves.departures) - len(shortened), 0))
    is_finished = (stops == len(curves.days) - 1) & (has_left.any() or curves.days[-1] == 0)
    lines = np.where(is_finished, [now, now, now, 0 * now], np.nan)
    progress = -curves.days.astype(float)
    if (wanted := ~is_finished & ~is_late).any():
        history = History(curves, shortened)
        wanted &= departures >= history.first_date
        cases = _cases(history, curves.checkpoints[:-1], departures[wanted], stops[wanted], tuning)
        if cases.departures >= tuning.fewest_finished:
            lines[:, wanted] = _projected(history, cases, same_events or {}, tuning)
            progress = history.usual[-1].clip(0).cumsum() + 1e-6 * progress
    return Projection(lines[0], lines[1], lines[2], lines[3], curves.days, progress)


def _up_to_departure(curves: LegCurves, network: Sequence[LegCurves]) -> LegCurves:
    """Add the checkpoints that no departure of a new leg has reached."""
    furthest = min(network, key=lambda other: other.days[-1]).days
    added = furthest[furthest < curves.days[-1]]
    values = np.pad(curves.values, ((0, 0), (0, len(added))), constant_values=np.nan)
    return replace(curves, days=np.append(curves.days, added), values=values, prices=None)


def _cases(
    history: History, checkpoints: IntArray, departures: IntArray, stops: IntArray, tuning: ProjectionTuning
) -> _Cases:
    """The departures take turns at the checkpoints. One with nothing finished before it has no usual pickup."""
    finished = np.flatnonzero(~np.isnan(history.demand[:, -1]))
    stride = -(-len(checkpoints) // tuning.stops_a_departure) if len(finished) > 2 * tuning.young_until else 1
    row, column = np.nonzero((np.arange(len(finished))[:, None] + np.arange(len(checkpoints))) % stride == 0)
    dates, past_stops = finished[row], checkpoints[column]
    is_usable = ~np.isnan(history.demand[dates, past_stops])
    if fewest := min(tuning.fewest_before, len(finished) // 4):
        is_usable &= dates - history.days[past_stops] + history.days[-1] >= finished[fewest - 1]
    dates, past_stops = dates[is_usable], past_stops[is_usable]
    return _Cases(np.append(dates, departures - history.first_date), np.append(past_stops, stops), len(dates))


def _projected(history: History, cases: _Cases, same_events: Mapping[int, int], tuning: ProjectionTuning) -> FloatArray:
    dates, stops, past, to_come = cases.dates, cases.stops, slice(cases.past), slice(cases.past, None)
    year_before = np.arange(len(history.counts)) - _YEAR
    for day, earlier in same_events.items():
        if 0 <= day - history.first_date < len(year_before):
            year_before[day - history.first_date] = earlier - history.first_date
    signs, days = Signs.of(history, dates, stops, year_before[dates], tuning.far_sd), history.days[stops]
    horizon = (2 * np.log((days + 2) / 3) / np.log(31) - 1).clip(-1, 1)
    corrections = np.array(list(signs.corrections.values())) / signs.scale
    design = np.vstack([corrections, corrections * horizon]).T
    rest = history.demand[dates[past], -1] - history.demand[dates[past], stops[past]]
    surprise, ago = (rest - signs.usual_rest[past]) / signs.scale[past], dates[past].max() - dates[past]
    prior, strength = _prior(history, list(signs.corrections), tuning)
    weights = _least_absolute(design[past], surprise, np.exp(-ago / tuning.memory_days), prior, strength)
    middle = signs.now + signs.usual_rest + signs.scale * (design @ weights)

    errors, recency = surprise - design[past] @ weights, np.exp(-ago / tuning.error_memory_days)
    widths = _widths(signs, horizon, errors, recency)
    ends = _ends(errors / widths[past], recency, days[past], days[to_come])
    ends *= tuning.widening + tuning.widening_departures / cases.departures
    far_doubt = tuning.far_doubt * prior.max() * signs.corrections[_FAR_LEAD][to_come]
    # The history has few departures like a far one, so the interval also leans toward its lead going on in full.
    in_full = signs.corrections[_LEAD] + signs.corrections[_FAR_LEAD]
    left_out = (in_full - (middle - signs.now - signs.usual_rest))[to_come]
    is_far = (signs.remoteness[to_come] / tuning.leans_fully_from).clip(0, 1)
    leaning = np.interp(_singly(history), (0, 1), tuning.far_leaning) * is_far * np.array([-left_out, left_out]).clip(0)
    below, above = np.sqrt((ends * (widths * signs.scale)[to_come]) ** 2 + far_doubt**2 + leaning**2)
    least = 0 if history.has_cancellations else signs.now[to_come]
    final = np.maximum(middle[to_come], least)
    return np.array([final, np.maximum(final - below, least), final + above, signs.usual_rest[to_come]])


def _singly(history: History) -> float:
    """Return 1 for a leg whose bookings come singly, and 0 for a lumpy one."""
    dispersion = history.usual_square[-1].sum() / (np.abs(history.usual[-1]).sum() + 1e-9)
    return float(1 / (1 + (dispersion / _LUMPY_DISPERSION) ** 4))


def _prior(history: History, names: list[str], tuning: ProjectionTuning) -> tuple[FloatArray, FloatArray]:
    """Where bookings come singly, a lead far out is demand, and goes on in proportion. On a lumpy leg it is a group."""
    lumpy, single = (np.array([tuning.priors[name][kind] for name in names]) for kind in (slice(2), slice(2, 4)))
    weights = lumpy + _singly(history) * (single - lumpy)
    is_far = np.array([name.endswith("far out") for name in names])
    return weights.T.ravel(), np.tile(np.where(is_far, tuning.far_prior_strength, tuning.prior_strength), 2)


def _least_absolute(
    design: FloatArray, target: FloatArray, recency: FloatArray, prior: FloatArray, strength: FloatArray
) -> FloatArray:
    """Minimise Σ recency * |error| + Σ strength * (weight - prior)² / 2, by reweighted least squares."""
    weights, beyond_prior = prior, target - design @ prior
    for _ in range(_ROUNDS):
        roots = np.sqrt(recency / np.maximum(np.abs(target - design @ weights), _SMALL_ERROR))
        weighted = design.T * roots
        weights = prior + np.linalg.solve(weighted @ weighted.T + np.diag(strength), weighted @ (roots * beyond_prior))
    return weights


def _widths(signs: Signs, horizon: FloatArray, errors: FloatArray, recency: FloatArray) -> FloatArray:
    """Fit the size of the past errors as a sum of the doubts, each with a weight of 0 or more."""
    doubts = np.array([1 - horizon, 1 + horizon, *(each / signs.scale for each in signs.doubts.values())])
    sizes = np.minimum(np.abs(errors), quantiles(np.abs(errors)[:, None], 0.99)[0])
    weighted = doubts[:, : len(errors)] * recency
    root = np.linalg.cholesky(weighted @ doubts[:, : len(errors)].T + 1e-3 * np.eye(len(doubts)))
    fitted = optimize.nnls(root.T, np.linalg.solve(root, weighted @ sizes))[0] @ doubts
    return np.asarray(np.maximum(fitted, 0.2 * sizes.mean() + 1e-6))


def _ends(errors: FloatArray, recency: FloatArray, past_days: IntArray, days: IntArray) -> FloatArray:
    """Return the size of the 5% and of the 95% quantile of the errors at a like horizon."""
    ends, past_bands, bands = np.zeros((2, len(days))), *(np.searchsorted(_HORIZON_BANDS, d) for d in (past_days, days))
    for band in np.unique(bands):
        alike = past_bands == band
        alike |= alike.sum() < _FEWEST_IN_A_BAND
        order = errors[alike].argsort()
        so_far = recency[alike][order].cumsum()
        low, high = errors[alike][order[so_far.searchsorted(so_far[-1] * _INTERVAL)]]
        ends[:, bands == band] = [[max(-low, 0)], [max(high, 0)]]
    return ends
