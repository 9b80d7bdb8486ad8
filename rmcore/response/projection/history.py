"""A leg's counts on a calendar, with the means that were known of them on each past day."""

from functools import cached_property

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.days import WEEK
from rmcore.base.rows import changes, or_zero
from rmcore.bookings.curves import LegCurves

_REMEMBERED_DAYS = 900
_YEAR, _SEASON, _LATELY, _RECENT_WEEKS = 365, 40, 8, 50
"""In days: the time after which a departure's weight in a mean has fallen to 1 / e."""
_TINY = 1e-6


class History:
    """Each matrix has a row for every date, with or without a departure, and a column for each checkpoint.

    A mean in a row covers the dates up to that one. Departures that went on sale late and counts in confirmed events
    are in no mean. Neither is the pickup of a departure that had sold out, which says nothing of its demand.
    """

    def __init__(self, curves: LegCurves, shortened: BoolArray) -> None:
        self.days = curves.days
        last_seen = int((curves.departures - curves.days[curves.latest])[curves.latest >= 0].max())
        kept = np.flatnonzero((curves.departures >= last_seen - _REMEMBERED_DAYS) & (curves.latest >= 0))
        self.first_date = int(curves.departures[kept[0]])
        dates = curves.departures[kept] - self.first_date

        def on_calendar(values: FloatArray) -> FloatArray:
            if dates[-1] + 1 == len(dates):
                return values[kept[0] : kept[-1] + 1]
            every_date = np.full((dates[-1] + 1, len(self.days)), np.nan)
            every_date[dates] = values[kept]
            return every_date

        self.counts = on_calendar(curves.filled)
        regular = np.where(shortened[:, None], np.nan, curves.filled)
        pickup = changes(regular)
        is_sold_out = (curves.filled >= curves.capacity[:, None]) & ~np.isnan(pickup)
        is_unknown = is_sold_out | curves.pickup_in_event if curves.confirmed else is_sold_out
        self.pickup = on_calendar(np.where(is_unknown, np.nan, pickup))
        self.demand = on_calendar(curves.without_events(regular))
        """The counts to learn from. Like `counts`, they hold the pickup that sell-outs turned away."""
        if is_sold_out.any():
            turned_away = on_calendar(np.where(is_sold_out, pickup, np.nan))
            hidden = np.nancumsum((self.usual_on_weekday - turned_away).clip(0), axis=1)
            self.counts, self.demand = self.counts + hidden, self.demand + hidden
        self.has_cancellations = bool((changes(curves.filled) < 0).any())

    @cached_property
    def usual(self) -> FloatArray:
        return fading_mean(self.pickup, _YEAR)

    @cached_property
    def usual_on_weekday(self) -> FloatArray:
        return fading_mean(self.pickup, _YEAR, WEEK, self.usual, prior_weight=2)

    @cached_property
    def this_season(self) -> FloatArray:
        return fading_mean(self.pickup, _SEASON, 1, self.usual, prior_weight=1)

    @cached_property
    def lately(self) -> FloatArray:
        return fading_mean(self.pickup, _LATELY, 1, self.this_season, prior_weight=1)

    @cached_property
    def usual_square(self) -> FloatArray:
        return fading_mean((self.pickup - self.usual) ** 2, _YEAR)

    @cached_property
    def recent_square(self) -> FloatArray:
        return fading_mean((self.pickup - self.usual) ** 2, _SEASON, 1, self.usual_square, prior_weight=1)

    @cached_property
    def usual_count(self) -> FloatArray:
        """What the last weeks' departures on that weekday had at each checkpoint, without the date's own."""
        means = fading_mean(self.demand, _RECENT_WEEKS, WEEK, fading_mean(self.demand, _SEASON), prior_weight=0.3)
        return np.vstack([or_zero(self.counts[:WEEK]), means[:-WEEK]])

    @cached_property
    def usual_final(self) -> FloatArray:
        finals = self.demand[:, -1]
        return fading_mean(finals, _YEAR, WEEK, fading_mean(finals, _YEAR), prior_weight=0.3)

    def still_to_come(self, means: FloatArray, dates: IntArray, stops: IntArray, stride: int = 1) -> FloatArray:
        """Add up the means of the checkpoints after each stop, as they were known when the date reached that stop.

        So a checkpoint far from departure is known from departures that have not left yet.
        """
        return _sum_as_known(means, dates, stops, (self.days[:, None] - self.days + stride - 1) // stride * stride)

    def column_at(self, days_before: IntArray) -> IntArray:
        """Return the last checkpoint that a departure has reached, or -1."""
        return self._columns.take(days_before + 1, mode="clip")

    @cached_property
    def _columns(self) -> IntArray:
        """From the day after departure to the day before the first checkpoint."""
        return np.asarray(np.searchsorted(-self.days, -np.arange(-1, self.days[0] + 2), side="right") - 1)


def fading_mean(
    values: FloatArray, memory: float, stride: int = 1, prior: FloatArray | float = 0.0, prior_weight: float = _TINY
) -> FloatArray:
    """Average each row with those a whole number of strides before it, with the weights exp(-days ago / memory)."""
    table = values.reshape(len(values), -1)
    priors = np.full(table.shape, prior) if isinstance(prior, float) else prior.reshape(table.shape)
    return _fading_mean(table, np.exp(-stride / memory), stride, priors, float(prior_weight)).reshape(values.shape)


@kernel
def _fading_mean(values: FloatArray, decay: float, stride: int, priors: FloatArray, prior_weight: float) -> FloatArray:
    rows, columns = values.shape
    means, totals, weights = np.empty((rows, columns)), np.zeros((stride, columns)), np.zeros((stride, columns))
    for row in range(rows):
        turn = row % stride
        for column in range(columns):
            value = values[row, column]
            total = decay * totals[turn, column] + (0.0 if np.isnan(value) else value)
            weight = decay * weights[turn, column] + (0.0 if np.isnan(value) else 1.0)
            totals[turn, column], weights[turn, column] = total, weight
            means[row, column] = (total + prior_weight * priors[row, column]) / (weight + prior_weight)
    return means


@kernel
def _sum_as_known(means: FloatArray, dates: IntArray, stops: IntArray, days_behind: IntArray) -> FloatArray:
    totals = np.zeros(len(dates))
    for at in range(len(dates)):
        date, stop, total = dates[at], stops[at], 0.0
        for column in range(stop + 1, means.shape[1]):
            if date >= days_behind[stop, column]:
                total += means[date - days_behind[stop, column], column]
        totals[at] = total
    return totals
