"""pace on the departures of a real leg."""

from dataclasses import replace

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.robust import quantiles
from rmcore.bookings.curves import LegCurves, fill_gaps
from rmcore.detectors.pace.calibration import p_values_by_direction
from rmcore.detectors.pace.capacity import capacities, is_sold_out
from rmcore.detectors.pace.evidence import weigh_evidence
from rmcore.detectors.pace.residuals import PaceCurves, fit_scatter, relative_sizes, root, unroot, usual_counts
from rmcore.detectors.pace.tuning import Tuning
from rmcore.detectors.result import FEWEST_CURVES
from rmcore.scoring.expectation import Band, Expectation, HomogenisedLeg, PaceFit, asked_rows
from rmcore.scoring.findings import Finding, Kind
from rmcore.scoring.neighbours import fit_by_neighbours
from rmcore.scoring.pace_findings import UnusualDeparture
from rmcore.scoring.verdicts import Verdicts

_PROGRESS_A_DAY = 1e-3
"""Keeps time moving across a gap in which the usual curve is flat."""


def expect_by_neighbours(curves: LegCurves, shortened: BoolArray, tuning: Tuning) -> Expectation:
    values = _counts_on_sale(curves, shortened)
    capacity = capacities(curves.values, curves.capacity, tuning)
    counts, year_earlier = fit_by_neighbours(curves, values, shortened, tuning)
    fitted = np.minimum(counts, capacity[:, None])
    regular = curves.without_events(values)
    sizes = relative_sizes(fitted, usual := usual_counts(fitted), tuning)
    scatter = fit_scatter(regular, fitted, usual, sizes, tuning)
    rows = asked_rows(curves)
    band = _band(regular, fitted, scatter.widths(sizes), rows, tuning)
    fit = PaceFit(scatter, capacity, year_earlier[np.arange(len(values)), curves.latest])
    return Expectation(fitted, replace(band, high=np.minimum(band.high, capacity[rows, None])), fit)


def judge_by_pace(leg: HomogenisedLeg, fit: PaceFit, false_alarm_rate: float, tuning: Tuning) -> Verdicts:
    curves, rows, sample = leg.curves, leg.asked, _pace_curves(leg, fit, tuning)
    latest = curves.latest[rows]
    counts, p_value = sample.values[rows, latest], np.full(len(rows), np.nan)
    is_high = counts >= leg.expectation.band.middle[np.arange(len(rows)), latest]
    findings = [Finding(curves.leg, int(day), Kind.NOT_ON_SALE) for day in curves.departures[rows[np.isnan(counts)]]]
    # A log of sales shows an open departure only once it has sold. So it is compared with those that had by then.
    lists_only_booked = curves.night is not None and np.nan_to_num(curves.values[rows]).any(axis=1).all()
    has_booked = np.logical_or.accumulate(np.abs(sample.values.T) > 0)
    columns, is_on_sale, known = np.unique(latest), ~np.isnan(counts), sample.known.T.copy()
    for column, evidence in zip(columns, weigh_evidence(sample, columns, tuning) if len(rows) else [], strict=True):
        asked = np.flatnonzero((latest == column) & is_on_sale)
        history = np.flatnonzero(known[column])
        if curves.night is not None:
            history = history[-tuning.history :]
        if len(history) < FEWEST_CURVES:
            findings += [leg.too_few_peers(row, len(history)) for row in rows[asked]]
            continue
        p_value[asked] = p_values_by_direction(evidence, rows[asked], history, fit.scatter.dispersion, tuning)
        if _is_small_and_lumpy(sample, history, column, tuning):
            stronger = (evidence.total[history] > evidence.total[rows[asked], None]).mean(axis=1)
            p_value[asked] = np.maximum(p_value[asked], stronger)
        if lists_only_booked:
            p_value[asked] = np.minimum(p_value[asked] / (has_booked[column, history].sum() / len(history)), 1)
        for at in asked[p_value[asked] <= max(tuning.explained_below, false_alarm_rate)]:
            unusual = UnusualDeparture(leg, sample, evidence, at, tuning)
            is_high[at] = unusual.is_high
            findings += unusual.findings(fit.year_earlier[rows[at]])
    score = 0 - np.log10(p_value)
    is_alert = p_value <= false_alarm_rate
    return Verdicts(curves.leg, score, is_alert, (), curves.departures[rows], p_value, is_high, tuple(findings))


def _is_small_and_lumpy(sample: PaceCurves, history: IntArray, column: int, tuning: Tuning) -> bool:
    """There, one party can be many times the usual count. No fitted tail holds, so p is at least the rank."""
    count, dispersion = tuning.small_and_lumpy
    expected = sample.expected[:, column].take(history)
    return bool(sample.scatter.dispersion > dispersion and expected.min() < count and np.median(expected) < count)


def _pace_curves(leg: HomogenisedLeg, fit: PaceFit, tuning: Tuning) -> PaceCurves:
    curves = leg.curves
    values = _counts_on_sale(curves, leg.shortened)
    return PaceCurves(
        values=values,
        expected=leg.expectation.fitted,
        scatter=fit.scatter,
        sold_out=is_sold_out(values, fit.capacity, tuning),
        checkpoint_number=1
        + np.interp(np.arange(len(curves.days)), curves.checkpoints, range(len(curves.checkpoints))),
        recent_from=np.searchsorted(-curves.days, -(curves.days + tuning.recent_days), side="right") - 1,
    )


def _counts_on_sale(curves: LegCurves, shortened: BoolArray) -> FloatArray:
    """Return the counts with their gaps bridged. A departure that is not on sale yet has no pace, and so no count."""
    values = curves.values.copy()
    if not np.array_equal(np.isnan(curves.filled), np.isnan(values)):
        # Over weeks, a straight line would itself look unusual, so a bridge has the shape of the usual curve.
        usual = quantiles(curves.filled, 0.5)[0]
        values = fill_gaps(values, np.abs(np.diff(usual, prepend=0)).cumsum() - _PROGRESS_A_DAY * curves.days)
    late = values[shortened]
    values[shortened] = np.where(np.fmax.accumulate(late, axis=1) == 0, np.nan, late)
    return values


def _band(values: FloatArray, fitted: FloatArray, widths: FloatArray, rows: IntArray, tuning: Tuning) -> Band:
    """Take the band from the leg's own errors, each side apart, and widen it where there are few of them."""
    errors = (root(values) - root(fitted)) / widths
    count = (~np.isnan(errors)).sum(axis=0)
    below, above = quantiles(errors, *tuning.band) * (1 + tuning.band_widening / np.maximum(count, 1))
    middle = np.where(count >= tuning.fewest_for_band, fitted[rows], np.nan)
    low = unroot(root(middle) + np.minimum(below, -tuning.least_band) * widths[rows])
    high = unroot(root(middle) + np.maximum(above, tuning.least_band) * widths[rows])
    return Band(middle, low, high)
