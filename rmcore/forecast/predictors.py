"""What was known about a departure's remaining pickup when it stood at some count."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray, distinct_and_places
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.robust import median_and_ends, median_and_spread, quantiles
from rmcore.forecast.law import damped
from rmcore.forecast.level import Level
from rmcore.forecast.model import RouteFit
from rmcore.forecast.tuning import ForecastTuning

_PRIOR_UNITS, _LARGEST_RATIO = 3.0, np.log(4)
_DOUBTFUL_SD, _FAR_SD, _LEAST_SPREAD = 2.2, 3.5, 0.5
_AROUND = (-7, -5, -4, -3, -2, 2, 3, 4, 5, 7)
_FINALS_DAYS, _FEWEST_FINALS = 182, 10


class Predictor(IntEnum):
    """Those from OWN to FARE are a log ratio, times the rest."""

    REST = 0
    """The bookings still to come, at the service's recent level."""
    CANCELLATIONS = 1
    """Of what is on the books, those that are usually cancelled."""
    USUAL_LEVEL = 2
    LAST_DAYS = 3
    """What the rest would be more at the usual level, and at that of the last days."""
    OWN = 4
    OWN_FAR_OUT = 5
    OWN_WEEK = 6
    """Its bookings against the expected: since it opened, the same if that is far out, and in the last week."""
    BESIDE = 7
    AROUND = 8
    ROUTE = 9
    """The same of the days beside it, of those within a week, and of the route's other departures on its date."""
    FARE = 10
    """The fare on offer against the usual one."""
    GROUPS = 11
    """What it has on the books from groups."""
    FALLS = 12
    """Its cancellations beyond the expected, in the last two weeks."""
    ABOVE_MEDIAN = 13
    ABOVE_HIGH = 14
    """How far the plain projection lies above the service's median final count, and above nine in ten of them."""


class Cases(NamedTuple):
    """Departures, each at the column of one of its counts, on a day."""

    rows: IntArray
    columns: IntArray
    days: IntArray


@dataclass(frozen=True, eq=False)
class Predictors:
    """Each array has an entry for each case, in units of bookings."""

    plain: FloatArray
    """The final count if the departure went on as its service has sold lately."""
    values: FloatArray
    """A row for each `Predictor`."""
    scale: FloatArray
    """The SD of the remaining pickup, if its cells were independent."""
    lead_in_full: FloatArray
    """What the rest would be more if a lead that is somewhat far out went on in proportion."""
    now: FloatArray
    days_before: IntArray

    @cached_property
    def horizon(self) -> FloatArray:
        """From -1 on the last day to 1 three months before."""
        return np.asarray((2 * np.log((self.days_before + 2) / 3) / np.log(31) - 1).clip(-1, 1))


class PredictorReader:
    def __init__(self, fit: RouteFit, tuning: ForecastTuning) -> None:
        self._fit, self._panel, self._tuning = fit, fit.panel, tuning
        pickup, panel = fit.pickup, fit.panel
        self._dispersion = fit.dispersion.mean(axis=1)[panel.service]
        # That a departure's sales have closed shows only later, so at the time it counts as selling nothing.
        tells = fit.shows_demand | (fit.is_closed & pickup.is_known & ~fit.not_yet_open)
        by_service = zip(panel.services, fit.dispersion, strict=True)
        parts = [damped(pickup.bookings[at], fit.bookings[at], own, tuning.tail) for at, own in by_service]
        single = np.concatenate(parts)
        self._got, self._due = self._so_far(single, tells), self._so_far(fit.bookings, tells)
        self._groups = self._so_far(pickup.bookings - single, tells)
        self._falls = self._so_far(pickup.cancellations - fit.cancelled_share * pickup.held, pickup.is_known)
        self._staying = _staying(fit.cancelled_share)

    def predictors(self, cases: Cases) -> Predictors:
        fit, panel, (rows, columns, days) = self._fit, self._panel, cases
        now, dispersion = panel.counts[rows, columns], self._dispersion[rows]
        by_band = _to_come_by_band(fit.before_level, self._staying, panel.band, rows, columns)
        rest = (self._level(self._tuning.level_memory, cases) * by_band).sum(axis=1)
        leaving = now * (1 - self._staying[rows, columns])
        plain = now - leaving + rest

        def ratio(others: IntArray, window: int | None = None) -> FloatArray:
            got, due = (self._window(each, others, days, window) for each in (self._got, self._due))
            return _log_ratio(got, due, dispersion)

        def of_dates(steps: tuple[int, ...]) -> IntArray:
            return panel.row_at(panel.service[rows, None], panel.departures[rows, None] + np.array(steps))

        own_row = rows[:, None]
        got, due = self._got[rows, columns + 1].clip(0), self._due[rows, columns + 1]
        # Those who had to wait for a late opening are no sign of high demand.
        due = np.clip(got, due, due + fit.missed[rows, columns])
        own, distance = _log_ratio(got, due, dispersion), (np.sqrt(got) - np.sqrt(due)) / self._spread(rows, columns)
        same_date = panel.row_at(np.arange(len(panel.services)), panel.departures[own_row])
        median, high = self._finals(rows, days)

        values = np.empty((len(Predictor), len(rows)))
        values[Predictor.REST], values[Predictor.CANCELLATIONS] = rest, leaving
        values[Predictor.USUAL_LEVEL] = by_band.sum(axis=1) - rest
        values[Predictor.LAST_DAYS] = (self._level(self._tuning.fast_memory, cases) * by_band).sum(axis=1) - rest
        values[Predictor.OWN] = rest * own
        values[Predictor.OWN_FAR_OUT] = rest * np.expm1(own) * _beyond(distance, _FAR_SD)
        values[Predictor.OWN_WEEK] = rest * ratio(own_row, WEEK)
        values[Predictor.BESIDE] = rest * ratio(of_dates((-1, 1)))
        values[Predictor.AROUND] = rest * ratio(of_dates(_AROUND))
        values[Predictor.ROUTE] = rest * ratio(np.where(same_date == own_row, -1, same_date))
        values[Predictor.FARE] = rest * self._dearness(rows, columns)
        values[Predictor.GROUPS] = self._groups[rows, columns + 1]
        values[Predictor.FALLS] = self._window(self._falls, own_row, days, 2 * WEEK)
        values[Predictor.ABOVE_MEDIAN] = np.where(np.isnan(median), 0, plain - median)
        values[Predictor.ABOVE_HIGH] = np.fmax(plain - high, 0)
        scale, in_full = np.sqrt(dispersion * (rest + np.abs(leaving)) + 1), rest * np.expm1(own)
        return Predictors(plain, values, scale, in_full * _beyond(distance, _DOUBTFUL_SD), now, panel.days[columns])

    def _so_far(self, cells: FloatArray, is_used: BoolArray) -> FloatArray:
        return _as_last_counted(cells, is_used, self._panel.counts)

    def _window(self, so_far: FloatArray, rows: IntArray, days: IntArray, window: int | None) -> FloatArray:
        """Return for each case the sum of some rows, over the booking days up to its day. A row of -1 has none."""
        return _summed(so_far, rows, self._panel.departures, days, self._columns_by_days, window or 10**6)

    @cached_property
    def _columns_by_days(self) -> IntArray:
        return self._panel.column_at(np.arange(self._panel.days[0] + 2)) + 1

    def _level(self, memory: float, cases: Cases) -> FloatArray:
        fit = self._fit
        known = fit.pickup.bookings, fit.before_level, fit.pickup.known_on, fit.shows_demand
        level = Level.of(self._panel, *known, memory, self._tuning.prior_units * float(fit.dispersion.mean()))
        return level.on(self._panel.service[cases.rows], cases.days)

    def _spread(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return the SD of root(bookings so far) about the expected, among the service's departures."""
        panel, wanted = self._panel, self._panel.checkpoints
        spread = [_root_spread(self._got[own], self._due[own], panel.counts[own], wanted) for own in panel.services]
        return np.asarray(np.maximum(spread, _LEAST_SPREAD)[panel.service[rows], np.searchsorted(wanted, columns)])

    def _finals(self, rows: IntArray, days: IntArray) -> FloatArray:
        """Return the median and the 90th percentile of the service's final counts in the half year before, or NaN."""
        panel, found = self._panel, np.empty((2, len(rows)))
        for number, own in enumerate(panel.services):
            cases = (panel.service[rows] == number).nonzero()[0]
            fortnights, place = distinct_and_places(days[cases] // (2 * WEEK))
            usual = _usual_finals(self._fit.final_demand[own], panel.departures[own], fortnights * 2 * WEEK)
            found[:, cases] = usual[:, place]
        return found

    def _dearness(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Fares rise when demand is high, so a dear fare need not mean fewer bookings. Its weight says what it does."""
        panel = self._panel
        if all(leg.reported.offered_prices is None for leg in panel.legs):
            return np.zeros(len(rows))
        fares = panel.gathered(lambda leg: leg.reported.offered_prices, np.nan)
        logs = np.log(np.where(fares > 0, fares, np.nan))
        usual = np.array([quantiles(logs[own], 0.5)[0] for own in panel.services])
        return np.asarray(np.nan_to_num(logs[rows, columns] - usual[panel.service[rows], columns]).clip(-1, 1))


def _beyond(distance: FloatArray, limit: float) -> FloatArray:
    """A smooth step from 0 to 1, which is half-way at the limit."""
    return np.asarray(1 - 1 / (1 + (distance / limit) ** 8))


def _log_ratio(got: FloatArray, due: FloatArray, dispersion: FloatArray) -> FloatArray:
    prior = _PRIOR_UNITS * dispersion
    return np.asarray(np.log((got.clip(0) + prior) / (due + prior)).clip(-_LARGEST_RATIO, _LARGEST_RATIO))


def _staying(cancelled_share: FloatArray) -> FloatArray:
    """Return by cell the share of what is on the books after it that stays until departure."""
    staying = np.ones(cancelled_share.shape)
    if cancelled_share.any():
        staying[:, :-1] = np.cumprod(1 - cancelled_share[:, :0:-1], axis=1)[:, ::-1]
    return staying


@kernel
def _root_spread(got: FloatArray, due: FloatArray, counts: FloatArray, columns: IntArray) -> FloatArray:
    spread, errors = np.empty(len(columns)), np.empty(len(counts))
    for at, column in enumerate(columns):
        for row in range(len(counts)):
            error = np.sqrt(max(got[row, column + 1], 0.0)) - np.sqrt(due[row, column + 1])
            errors[row] = np.nan if np.isnan(counts[row, column]) or due[row, column + 1] == 0 else error
        spread[at] = median_and_spread(errors)[1]
    return spread


@kernel
def _usual_finals(finals: FloatArray, departures: IntArray, days: IntArray) -> FloatArray:
    found, recent = np.full((2, len(days)), np.nan), np.empty(len(finals))
    for at, day in enumerate(days):
        count = 0
        for row in range(len(finals)):
            if 0 < day - departures[row] <= _FINALS_DAYS and not np.isnan(finals[row]):
                recent[count], count = finals[row], count + 1
        if count >= _FEWEST_FINALS:
            found[0, at], _, found[1, at] = median_and_ends(recent[:count], 0.1)
    return found


@kernel
def _as_last_counted(cells: FloatArray, is_used: BoolArray, counts: FloatArray) -> FloatArray:
    """Add cells up, as far as they were known at each column. An added first column is for none."""
    totals = np.zeros((len(cells), cells.shape[1] + 1))
    for row in range(len(cells)):
        total = 0.0
        for column in range(cells.shape[1]):
            total += cells[row, column] * is_used[row, column]
            totals[row, column + 1] = totals[row, column] if np.isnan(counts[row, column]) else total
    return totals


@kernel
def _summed(
    so_far: FloatArray, rows: IntArray, departures: IntArray, days: IntArray, columns: IntArray, window: int
) -> FloatArray:
    sums, furthest = np.zeros(len(rows)), len(columns) - 1
    for case in range(len(rows)):
        for row in rows[case]:
            if row >= 0:
                ahead = departures[row] - days[case]
                now, before = min(max(ahead, 0), furthest), min(max(ahead + window, 0), furthest)
                sums[case] += so_far[row, columns[now]] - so_far[row, columns[before]]
    return sums


@kernel
def _to_come_by_band(
    bookings: FloatArray, staying: FloatArray, band: IntArray, rows: IntArray, columns: IntArray
) -> FloatArray:
    """Return the bookings after each case's count that stay until departure."""
    sums = np.zeros((len(rows), band[0] + 1))
    for case in range(len(rows)):
        for column in range(columns[case] + 1, len(band)):
            sums[case, band[column]] += bookings[rows[case], column] * staying[rows[case], column]
    return sums
