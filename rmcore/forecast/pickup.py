"""From counts to the bookings and cancellations of each cell, and which of those say something of demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.rows import first_columns
from rmcore.forecast.panel import Panel

NEVER = 2**40
"""The day on which a pickup that is not known will be."""
_FULL_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Pickup:
    """Counts show only net changes, so a rise is taken as bookings, and a fall as cancellations.

    The change across a gap is spread over its cells, and is known only from the count at its end.
    """

    bookings: FloatArray
    cancellations: FloatArray
    held: FloatArray
    """What was on the books before the cell."""
    known_on: IntArray
    is_step: BoolArray
    """False where a departure's first count is spread back over the days before it, which says nothing of those."""

    @classmethod
    def of(cls, panel: Panel, rates: FloatArray) -> Self:
        """`rates` are by weekday and column, and say how a gap's bookings are spread."""
        counts = np.where(panel.is_unrecorded, 0, panel.counts) if panel.is_unrecorded.any() else panel.counts
        return cls(*_spread(counts, rates, panel.weekdays, panel.departures, panel.days))

    @cached_property
    def is_known(self) -> BoolArray:
        return self.known_on < NEVER

    @cached_property
    def has_moved(self) -> BoolArray:
        return self.bookings + self.cancellations > 0

    @cached_property
    def first_sale(self) -> IntArray:
        """The column of each departure's first booking, or the number of columns."""
        return first_columns(self.bookings > 0)

    @cached_property
    def before_first_sale(self) -> BoolArray:
        return self.is_known & (np.arange(self.bookings.shape[1]) < self.first_sale[:, None])

    def first_day_of_sales(self, rows: slice) -> int:
        """Return the day on which the first booking of some departures was known."""
        sold = rows.start + (self.first_sale[rows] < self.bookings.shape[1]).nonzero()[0]
        return int(self.known_on[sold, self.first_sale[sold]].min(initial=NEVER))


@kernel
def _spread(
    counts: FloatArray, rates: FloatArray, weekdays: IntArray, departures: IntArray, days: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray, IntArray, BoolArray]:
    rises, falls, held = np.zeros(counts.shape), np.zeros(counts.shape), np.zeros(counts.shape)
    known_on, is_step = np.full(counts.shape, NEVER), np.zeros(counts.shape, np.bool_)
    for row in range(len(counts)):
        start, before, rate = 0, 0.0, rates[weekdays[row]]
        for column in range(len(days)):
            if np.isnan(counts[row, column]):
                continue
            change, total = counts[row, column] - before, 0.0
            for cell in range(start, column + 1):
                total += rate[cell]
            for cell in range(start, column + 1):
                part = change if start == column else change * rate[cell] / total
                rises[row, cell], falls[row, cell], held[row, cell] = max(part, 0.0), max(-part, 0.0), max(before, 0.0)
                known_on[row, cell], is_step[row, cell] = departures[row] - days[column], start > 0 or column == 0
                before += part
            start, before = column + 1, counts[row, column]
    return rises, falls, held, known_on, is_step


def shows_demand(panel: Panel, pickup: Pickup, capacity: FloatArray) -> BoolArray:
    """Leave out what is known not to: sell-outs, shocks and confirmed events."""
    shows = pickup.is_known & ~panel.is_unrecorded
    if np.isfinite(capacity).any():
        # A capacity that is only evident from the data may be a constant count, so the step up to it still counts.
        reached = pickup.held + pickup.bookings * (panel.given_capacity > 0)[:, None]
        shows &= reached < _FULL_SHARE * capacity[:, None]
    if any(leg.reported.confirmed for leg in panel.legs):
        shows &= ~panel.gathered(lambda leg: leg.curves.pickup_in_event, False)
    for number, shock in panel.shocks:
        rows = panel.services[number]
        is_across = (pickup.known_on[rows] >= shock.day) & (panel.booking_days[rows] - panel.intervals < shock.day)
        shows[rows] &= ~(is_across & (pickup.held[rows] > 0))
    return shows
