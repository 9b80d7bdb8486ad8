"""Fitting the model to one route.

    bookings(d, k)      = size * pattern(weekday, k) * regular(day of booking) * level(band) * last year(d, band)
    cancellations(d, k) = rate(weekday, k) * level(band) * expected(d, k + 1)
    expected(d, k)      = expected(d, k + 1) + bookings(d, k) - cancellations(d, k)

for the departure d, k days before it leaves. Nothing from the last `lag` days is used, and a cell's level is the one
that was known `lag` days before its own booking day. So the past is expected under the same rule as tonight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import day_number
from rmcore.base.rows import row_sums
from rmcore.detectors.pace.capacity import capacities
from rmcore.detectors.pace.tuning import TUNING as PACE
from rmcore.forecast.closed import closed_sales, units_a_move
from rmcore.forecast.highest import highest_counts
from rmcore.forecast.last_year import last_years_factors
from rmcore.forecast.law import dispersion_by_column
from rmcore.forecast.level import Level
from rmcore.forecast.outliers import column_means, pulled_in
from rmcore.forecast.panel import Panel
from rmcore.forecast.pattern import Pattern, PatternFitter, Usual
from rmcore.forecast.pickup import Pickup, shows_demand
from rmcore.forecast.regular import Months
from rmcore.forecast.same_event import EventDates
from rmcore.forecast.tuning import ForecastTuning

_OPEN_WEIGHT = 0.01
"""Open departures count toward a pattern only where no other does, so that the same ones stand behind all of it."""
_LONGEST_MEMORY = 3 * 365
_FEWEST_DEPARTURES = 3
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class RouteFit:
    """Each matrix has the rows and columns of the panel, also where nothing is known yet."""

    panel: Panel
    pickup: Pickup
    expected: FloatArray
    """On the books."""
    bookings: FloatArray
    """The expected pickup before cancellations, and before any capacity."""
    cancelled_share: FloatArray
    """Of what is on the books before a cell: what is expected to be cancelled in it."""
    before_level: FloatArray
    """`bookings` at the usual level."""
    dispersion: FloatArray
    """Of bookings, by service and column."""
    shows_demand: BoolArray
    is_closed: BoolArray
    """The cells in which a departure was not on sale, as far as it has been seen."""
    opened_late: BoolArray
    """The departures in a spell that went on sale late, or is not on sale yet. A single one is an outlier."""
    capacity: FloatArray
    """Of each departure: given, or evident from the data, or infinite."""
    highest: FloatArray
    """By column: the highest count that such legs have had."""
    others: FloatArray
    """How many other departures each one's size rests on."""
    is_expected: BoolArray
    """By column: whether enough departures have come that far for anything to be expected."""
    tuning: ForecastTuning

    @cached_property
    def in_event(self) -> BoolArray:
        """The counts that hold a confirmed event."""
        if not any(leg.reported.confirmed for leg in self.panel.legs):
            return np.zeros(self.expected.shape, bool)
        return self.panel.gathered(lambda leg: leg.curves.total_in_event, False)

    @cached_property
    def not_yet_open(self) -> BoolArray:
        """The cells before a departure went on sale."""
        return self.is_closed & self.pickup.before_first_sale

    @cached_property
    def is_regular(self) -> BoolArray:
        """The counts whose errors show the usual scatter: on sale as usual, and in no confirmed event or shock."""
        panel = self.panel
        is_regular = ~(np.isnan(panel.counts) | self.in_event | self.opened_late[:, None])
        is_regular &= ~self.not_yet_open.all(axis=1, where=self.pickup.is_known, keepdims=True)
        for number, shock in panel.shocks:
            days = panel.booking_days[panel.services[number]]
            is_regular[panel.services[number]] &= (days < shock.day) | (days[:, :1] > shock.day + self.tuning.lag)
        return np.asarray(is_regular)

    @cached_property
    def final_demand(self) -> FloatArray:
        """Each final count, with what a sell-out turned away. NaN for a departure that has not finished."""
        finals, pickup = self.panel.counts[:, -1], self.pickup
        is_full = pickup.held + pickup.bookings >= self.panel.given_capacity[:, None]
        return finals + ((self.bookings - pickup.bookings).clip(0) * is_full).sum(axis=1) if is_full.any() else finals

    @cached_property
    def missed(self) -> FloatArray:
        """By cell: what a departure that opened late would usually have sold before it did."""
        if not self.opened_late.any():
            return np.broadcast_to(0.0, self.expected.shape)
        is_before = self.not_yet_open & self.opened_late[:, None]
        return np.minimum(np.maximum.accumulate(self.expected * is_before, axis=1), self.expected)

    @cached_property
    def given_its_opening(self) -> FloatArray:
        """The expected counts, for a detector. After a late opening, any part of what was missed may come."""
        if not self.opened_late.any():
            return self.expected
        return np.fmin(np.fmax(self.panel.counts, self.expected - self.missed), self.expected)


class RouteModel:
    def __init__(
        self, panel: Panel, network: Pattern | None, late: Sequence[tuple[date, date]] | None, tuning: ForecastTuning
    ) -> None:
        """Without the `network`'s pattern, the panel is the network. `late` are ranges of dates that opened late."""
        self.panel, self._tuning = panel, tuning
        self._prior, trust = (network.on(panel.days), 1.0) if network else (Pattern.flat(panel), 0.0)
        self._pickup = pickup = Pickup.of(panel, self._prior.bookings)
        self._first_days = np.array([pickup.first_day_of_sales(rows) for rows in panel.services])
        self._cutoff, self._known_by = _cutoffs(panel, self._first_days, tuning.lag)
        self._has_left = panel.departures <= self._cutoff
        self._capacity = np.concatenate(
            [
                capacities(panel.counts[rows], panel.given_capacity[rows], PACE, self._has_left[rows])
                for rows in panel.services
            ]
        )
        self._shows_demand = shows_demand(panel, pickup, self._capacity)
        self._said_late = np.zeros(len(panel.departures), bool)
        for first, last in late or ():
            self._said_late |= (panel.departures >= day_number(first)) & (panel.departures <= day_number(last))
        self._finds_late = late is None
        if self._said_late.any():
            self._shows_demand &= ~(pickup.before_first_sale & self._said_late[:, None])
        age = self._cutoff - panel.departures if panel.night is not None else np.zeros(len(panel.departures))
        recency = np.exp(-np.maximum(age, 0) / tuning.pattern_memory) * (age <= _LONGEST_MEMORY)
        weights = recency * np.where(self._has_left, 1, _OPEN_WEIGHT)
        self._fitter = PatternFitter(panel, pickup.is_step, weights, recency, tuning.prior_units, trust)
        self._months = Months(panel)

    def pattern(self) -> Pattern:
        rates = self._cleaned[0].route, self._usual_cancellations.route
        return Pattern(self.panel.days, *rates, self._reached, self._highest)

    def fit(self, events: EventDates) -> RouteFit:
        panel, pickup, tuning = self.panel, self._pickup, self._tuning
        usual, counts, is_used, usual_moves = self._cleaned
        level, dispersion = self._level(counts, usual.mean, is_used)
        mean = usual.mean * level

        in_events = np.zeros(mean.shape, bool)
        if any(leg.reported.confirmed for leg in panel.legs):
            in_events = panel.gathered(lambda leg: leg.curves.pickup_in_event, False) & self._is_known
        prior = tuning.prior_units * float(dispersion.mean())
        last_year = last_years_factors(
            panel,
            pickup.bookings,
            mean,
            is_used & self._has_a_level(),
            in_events,
            self._has_left,
            events,
            prior,
            tuning,
        )[:, panel.band]
        bookings = mean * last_year * ~panel.is_unrecorded

        cancelled_share = np.zeros(mean.shape)
        if (pickup.cancellations * is_used).any():
            share = self._usual_cancellations.mean
            cancelled_share = (share * self._level(pickup.cancellations, share * pickup.held, is_used)[0]).clip(0, 1)
        ceiling = np.where(np.isfinite(self._capacity), self._capacity, tuning.ceiling * self._highest[-1])
        expected = _on_the_books(bookings, cancelled_share, ceiling)
        is_closed, opened_late = closed_sales(
            panel, pickup, pickup.is_known, usual_moves * level, tuning.closed_evidence
        )
        is_closed |= pickup.before_first_sale & self._said_late[:, None]
        return RouteFit(
            panel=panel,
            pickup=pickup,
            expected=expected,
            bookings=bookings,
            cancelled_share=cancelled_share,
            before_level=usual.mean * last_year,
            dispersion=dispersion,
            shows_demand=self._shows_demand & ~is_closed,
            is_closed=is_closed,
            opened_late=self._said_late | (opened_late & self._finds_late),
            capacity=self._capacity,
            highest=self._highest,
            others=usual.others,
            is_expected=np.maximum(self._reached, self._prior.reached) >= _FEWEST_DEPARTURES,
            tuning=tuning,
        )

    @cached_property
    def _is_known(self) -> BoolArray:
        return self._pickup.known_on <= self._known_by[self.panel.service, None]

    @property
    def _reached(self) -> FloatArray:
        """By column: how many departures have a known pickup there, or nearer to departure."""
        steps = (self._is_known & self._pickup.is_step).sum(axis=0, dtype=float)
        return np.maximum.accumulate(steps[::-1])[::-1]

    @cached_property
    def _cleaned(self) -> tuple[Usual, FloatArray, BoolArray, FloatArray]:
        """Fit the usual bookings twice. The first fit shows the closed sales and the outliers, which the second omits.

        Return it, the counts and the cells that it rests on, and how many moves each cell usually has.
        """
        panel, months, tuning, counts = self.panel, self._months, self._tuning, self._pickup.bookings
        is_used, plain = self._shows_demand & self._is_known, np.ones(counts.shape)
        counts = counts * np.minimum(self._pulled_in(counts, column_means(counts, is_used), is_used, fades=False), 1)
        first = self._fitter.usual(self._prior.bookings, counts, plain, is_used).mean
        is_step = is_used & self._pickup.is_step
        regular = months.effects(counts, months.levelled(counts, first, is_used), is_step, tuning.regular_evidence)
        if (regular != 1).any():
            first = self._fitter.usual(self._prior.bookings, counts, regular, is_used).mean
            regular = months.effects(counts, months.levelled(counts, first, is_used), is_step, tuning.regular_evidence)
        mean = months.levelled(counts, first * regular, is_used)

        sizes = [units_a_move(counts[rows], mean[rows], is_step[rows]) for rows in panel.services]
        move_size = np.array(sizes)[panel.service]
        is_used &= ~closed_sales(
            panel, self._pickup, self._is_known, mean / move_size[:, None], tuning.closed_evidence
        ).cells
        counts = self._pickup.bookings * self._pulled_in(self._pickup.bookings, mean, is_used, fades=True)
        usual = self._fitter.usual(self._prior.bookings, counts, regular, is_used)
        usual = usual._replace(mean=usual.mean * regular)
        return usual, counts, is_used, usual.mean / move_size[:, None]

    @cached_property
    def _usual_cancellations(self) -> Usual:
        pickup, is_used = self._pickup, self._cleaned[2] & self._pickup.is_step
        if not (pickup.cancellations * is_used).any():
            return Usual(_TINY * self._prior.cancellations, np.zeros(is_used.shape), np.zeros(len(is_used)))
        return self._fitter.usual(self._prior.cancellations, pickup.cancellations, pickup.held, is_used)

    def _pulled_in(self, counts: FloatArray, mean: FloatArray, is_used: BoolArray, *, fades: bool) -> FloatArray:
        got, due = row_sums(counts, is_used), row_sums(mean, is_used)
        factors = [pulled_in(got[rows], due[rows], self._tuning.far_out, fades) for rows in self.panel.services]
        return np.concatenate(factors)[:, None]

    def _level(self, counts: FloatArray, usual: FloatArray, is_used: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Return each cell's level, and the dispersion of the counts."""
        panel, known_on, tuning = self.panel, self._pickup.known_on, self._tuning
        dispersion = np.array(
            [dispersion_by_column(counts[rows], usual[rows], is_used[rows], panel.band) for rows in panel.services]
        )
        prior = tuning.prior_units * float(dispersion.mean())
        level = Level.of(panel, counts, usual, known_on, is_used, tuning.level_memory, prior)
        then = np.minimum(panel.booking_days - tuning.lag, self._cutoff)
        return level.of_cells(panel, counts, usual, known_on, is_used, then), dispersion

    def _has_a_level(self) -> BoolArray:
        """In a service's first weeks, and in those after a shock, an error shows only that its level was not known."""
        panel, settling = self.panel, self._tuning.lag + self._tuning.level_memory
        has_a_level = panel.booking_days > self._first_days[panel.service, None] + settling
        for number, shock in panel.shocks:
            since = panel.booking_days[panel.services[number]] - shock.day
            has_a_level[panel.services[number]] &= (since < 0) | (since > self._tuning.lag)
        return np.asarray(has_a_level)

    @cached_property
    def _highest(self) -> FloatArray:
        return highest_counts(self.panel.counts, self._has_left, self._is_known, self._prior.highest)


def _cutoffs(panel: Panel, first_days: IntArray, lag: int) -> tuple[int, IntArray]:
    """Return the last booking day that is learnt from, and the same for each service.

    A service's first two weeks of counts are learnt from at once, or it would have no size in that time.
    """
    if panel.night is None:
        return panel.last_day, np.full(len(panel.services), panel.last_day)
    return panel.night - lag, np.minimum(np.maximum(first_days + lag, panel.night - lag), panel.night)


@kernel
def _on_the_books(bookings: FloatArray, cancelled_share: FloatArray, ceiling: FloatArray) -> FloatArray:
    expected = np.empty(bookings.shape)
    for row in range(len(bookings)):
        held = 0.0
        for column in range(bookings.shape[1]):
            held = min(held * (1 - cancelled_share[row, column]) + bookings[row, column], ceiling[row])
            expected[row, column] = held
    return expected
