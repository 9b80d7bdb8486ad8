"""pace on the departures of a real leg."""

import numpy as np

from rmcore.arrays import BoolArray, FloatArray, IntArray
from rmcore.bookings.curves import LegCurves, fill_gaps
from rmcore.detection.depth import FEWEST_CURVES
from rmcore.detection.pace.calibration import p_values
from rmcore.detection.pace.ceilings import ceilings, is_sold_out
from rmcore.detection.pace.evidence import Curves, Evidence, weigh_evidence
from rmcore.detection.pace.expectation import expect, root, unroot
from rmcore.detection.pace.reasons import Case, direction_and_remark
from rmcore.detection.scoring import Scoring
from rmcore.detection.verdicts import Verdicts, too_few
from rmcore.robust import quantiles

_RECENT_DAYS = 7
_WORTH_A_REMARK = 0.1
_LEAST_REACH = 0.4
_REMEMBERED = 500
_SMOOTH, _LUMPY, _FEWEST_A_SIDE = 3.0, 7.0, 50


def judge_pace(
    curves: LegCurves, targets: IntArray, shortened: BoolArray, scoring: Scoring, *, hindsight: bool
) -> Verdicts:
    values = _completed(curves)
    # A departure that is not on sale yet has no pace.
    values[shortened[:, None] & (np.fmax.accumulate(values, axis=1) == 0)] = np.nan
    ceiling = ceilings(curves.values, curves.capacity)
    expectation = expect(curves, values, shortened, hindsight=hindsight)
    columns = np.arange(len(curves.days))
    sample = Curves(
        values=values,
        expected=np.minimum(expectation.counts, ceiling[:, None]),
        sold_out=is_sold_out(values, ceiling),
        clock=1 + np.interp(columns, curves.checkpoints, np.arange(len(curves.checkpoints))),
        recent_from=np.searchsorted(-curves.days, -(curves.days + _RECENT_DAYS), side="right") - 1,
    )
    verdicts = Verdicts.unscored(len(targets), len(columns), "")
    stops = np.unique(curves.latest[targets])
    if not len(stops):
        return verdicts
    evidence = weigh_evidence(sample, stops)
    _set_bands(verdicts, sample, evidence.widths, targets, ceiling)
    for place, stop in enumerate(stops):
        asked = np.flatnonzero(curves.latest[targets] == stop)
        history = np.flatnonzero(~np.isnan(values[:, stop]))[0 if hindsight else -_REMEMBERED :]
        if len(history) >= FEWEST_CURVES:
            verdicts.p_value[asked] = _calibrated(evidence, place, targets[asked], history)
        for at, row in zip(asked.tolist(), targets[asked].tolist(), strict=True):
            verdicts.is_high[at] = values[row, stop] >= verdicts.expected[at, stop]
            if np.isnan(values[row, stop]):
                verdicts.p_value[at], verdicts.remark[at] = (
                    np.nan,
                    "it seems not to be on sale yet, like its neighbours",
                )
            elif len(history) < FEWEST_CURVES:
                verdicts.remark[at] = too_few(len(history), curves.days[stop], FEWEST_CURVES)
            elif verdicts.p_value[at] <= max(_WORTH_A_REMARK, scoring.rate):
                case = Case(
                    days=curves.days[: stop + 1],
                    values=values[row, : stop + 1],
                    expected=verdicts.expected[at, : stop + 1],
                    low=verdicts.low[at, : stop + 1],
                    high=verdicts.high[at, : stop + 1],
                    parts=evidence.parts[place, :, row],
                    signs=evidence.signs[place, :, row],
                    recent_from=sample.recent_from[stop],
                    sold_out=sample.sold_out[row, stop],
                    year_earlier=expectation.year_earlier[row, stop],
                )
                verdicts.is_high[at], verdicts.remark[at] = direction_and_remark(case)
    verdicts.score[:] = 0 - np.log10(verdicts.p_value)
    verdicts.is_alert[:] = verdicts.p_value <= scoring.rate
    return verdicts


def _calibrated(evidence: Evidence, place: int, rows: IntArray, history: IntArray) -> FloatArray:
    """Where groups make a leg lumpy, its highs dwarf its lows. Then each direction is judged by its own history."""
    totals = evidence.parts[place].sum(axis=0)
    pooled = p_values(totals[rows], totals[history])
    weight = min((evidence.dispersion - _SMOOTH) / (_LUMPY - _SMOOTH), 1)
    if weight <= 0:
        return pooled
    high = evidence.leans_high(place)
    sides = [history[high[history]], history[~high[history]]]
    if min(map(len, sides)) < _FEWEST_A_SIDE:
        return pooled
    own_side = np.where(high[rows], *(p_values(totals[rows], totals[side]) for side in sides))
    return np.asarray(own_side**weight * pooled ** (1 - weight))


def _completed(curves: LegCurves) -> FloatArray:
    """Bridge gaps in the shape of the leg's usual curve. Over weeks, a straight line would itself look unusual."""
    if np.array_equal(np.isnan(curves.filled), np.isnan(curves.values)):
        return curves.values.copy()
    usual = quantiles(curves.filled, 0.5)[0]
    progress = np.abs(np.diff(usual, prepend=0)).cumsum() - 1e-3 * curves.days
    return fill_gaps(curves.values, progress)


def _set_bands(verdicts: Verdicts, sample: Curves, widths: FloatArray, targets: IntArray, ceiling: FloatArray) -> None:
    """Take the band from the leg's own errors, each side apart, and widen it where there are few of them."""
    errors = (root(sample.values) - root(sample.expected)) / widths
    count = (~np.isnan(errors)).sum(axis=0)
    low, high = quantiles(errors, 0.05, 0.95) * (1 + 4 / np.maximum(count, 1))
    middle = np.where(count >= 3, sample.expected[targets], np.nan)
    verdicts.expected[:] = middle
    verdicts.low[:] = unroot(root(middle) + np.minimum(low, -_LEAST_REACH) * widths[targets])
    reach = unroot(root(middle) + np.maximum(high, _LEAST_REACH) * widths[targets])
    verdicts.high[:] = np.minimum(reach, ceiling[targets, None])
