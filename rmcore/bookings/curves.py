"""The booking table of one leg as a matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray, distinct_and_places
from rmcore.base.compiled import kernel
from rmcore.base.days import day_date
from rmcore.base.errors import InputError
from rmcore.base.rows import latest_columns
from rmcore.bookings import limits
from rmcore.bookings.confirmed import ConfirmedEvent, touched_pickup, touched_totals

_MOST_CHECKPOINTS = 32
_NEAR_CHECKPOINTS = (0, 1, 2, 3, 4, 5, 7, 10, 14, 21, 28, 35, 42, 49, 56, 63, 77, 91)
_USUAL_CHECKPOINTS = (*_NEAR_CHECKPOINTS, 120, 150, 180, 240, 300, 365, 540)


@dataclass(frozen=True, eq=False)
class LegCurves:
    """`values[i, j]` is what departure `departures[i]` had on the books `days[j]` days before, or NaN if unknown.

    Departures are day numbers and rise. Days fall, so a row runs toward departure. Each departure's `capacity` and
    `price` are the latest known, or NaN.
    """

    leg: str
    departures: IntArray
    days: IntArray
    values: FloatArray
    capacity: FloatArray
    price: FloatArray
    night: int | None = None
    """The day by whose end all this was known, or None in hindsight."""
    prices: FloatArray | None = None
    """The price beside each count, where the data has one."""
    confirmed: tuple[ConfirmedEvent, ...] = ()
    offered_prices: FloatArray | None = None
    """The fare on offer on the day of each count, where the data has one."""

    def __getstate__(self) -> dict[str, Any]:
        """`filled` is quicker to work out again than to send, and whole counts are sent in half the room."""
        state = {name: value for name, value in vars(self).items() if name != "filled"}
        with np.errstate(over="ignore"):
            single = self.values.astype(np.float32)
        return state | {"values": single} if ((single == self.values) | np.isnan(single)).all() else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, values=state["values"].astype(float, copy=False))

    @property
    def weekdays(self) -> IntArray:
        """Monday is 0."""
        return (self.departures + 3) % 7

    @property
    def observed_on(self) -> IntArray:
        """The day of each cell."""
        return self.departures[:, None] - self.days

    @property
    def is_open(self) -> BoolArray:
        """Which departures had not left before the night. In hindsight, all count."""
        return self.departures >= (self.night or 0)

    @cached_property
    def latest(self) -> IntArray:
        """The column of each departure's latest count, or -1 where it has none."""
        return latest_columns(self.values)

    @cached_property
    def counted_days(self) -> tuple[int, int] | None:
        """The days of the first count and of the last."""
        days = self.observed_on[~np.isnan(self.values)]
        return (int(days.min()), int(days.max())) if len(days) else None

    @cached_property
    def filled(self) -> FloatArray:
        """The values with straight lines across their gaps. Nothing is made up before the first or after the last."""
        return fill_gaps(self.values, -self.days.astype(float))

    def part(self, rows: BoolArray, columns: BoolArray) -> "LegCurves":
        """Return some departures at some days before."""
        cells = np.ix_(np.flatnonzero(rows), np.flatnonzero(columns))
        prices, offered = (None if each is None else each[cells] for each in (self.prices, self.offered_prices))
        by_row = {name: getattr(self, name)[rows] for name in ("departures", "capacity", "price")}
        days, values = self.days[columns], self.values[cells]
        return replace(self, days=days, values=values, prices=prices, offered_prices=offered, **by_row)

    @property
    def pickup_in_event(self) -> BoolArray:
        """The cells whose pickup came during a confirmed event."""
        return touched_pickup(self.confirmed, self.departures, self.days, self.values)

    @property
    def total_in_event(self) -> BoolArray:
        """The cells whose count holds a confirmed event."""
        return touched_totals(self.confirmed, self.departures, self.days, self.values)

    def without_events(self, values: FloatArray) -> FloatArray:
        """Return counts to learn from: those that hold a confirmed event are unknown."""
        return np.where(self.total_in_event, np.nan, values) if self.confirmed else values

    @cached_property
    def checkpoints(self) -> IntArray:
        return checkpoints_among(self.days)


def checkpoints_among(days: IntArray) -> IntArray:
    """Return the columns that describe a curve: all of a few, or a choice that is denser near departure."""
    if len(days) <= _MOST_CHECKPOINTS:
        return np.arange(len(days))
    wanted = np.array([*_USUAL_CHECKPOINTS, days[0]])
    return np.flatnonzero(np.bincount(np.abs(days[:, None] - wanted).argmin(axis=0)))


def fill_gaps(values: FloatArray, times: FloatArray) -> FloatArray:
    """Without a gap, the result is `values` itself.

    >>> fill_gaps(np.array([[np.nan, 2, np.nan, 8, np.nan]]), np.array([0.0, 2, 3, 8, 9])).tolist()
    [[nan, 2.0, 3.0, 8.0, nan]]
    """
    values = np.ascontiguousarray(values, float)
    return _bridged(values, times) if _has_gaps(values) else values


@kernel
def _has_gaps(values: FloatArray) -> bool:
    for row in range(len(values)):
        runs, was_known = 0, False
        for column in range(values.shape[1]):
            is_known = not np.isnan(values[row, column])
            runs, was_known = runs + (is_known > was_known), is_known
        if runs > 1:
            return True
    return False


@kernel
def _bridged(values: FloatArray, times: FloatArray) -> FloatArray:
    filled = values.copy()
    for row in range(len(values)):
        before = -1
        for column in range(len(times)):
            if not np.isnan(values[row, column]):
                for gap in range(before + 1, column if before >= 0 else 0):
                    slope = (values[row, column] - values[row, before]) / (times[column] - times[before])
                    filled[row, gap] = values[row, before] + slope * (times[gap] - times[before])
                before = column
    return filled


def by_leg(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield each leg's rows, in the order of the legs' names."""
    if not table["leg"].is_sorted():
        yield from sorted(table.partition_by("leg"), key=lambda rows: rows["leg"][0])
        return
    start = 0
    for length in table["leg"].rle().struct.field("len"):
        yield table.slice(start, length)
        start += length


def leg_curves(rows: pl.DataFrame, night: int | None = None) -> LegCurves:
    """Arrange one leg's rows of the booking table, which must already be cut to `night`."""
    leg = rows["leg"][0]
    departures, row = distinct_and_places(rows["departure"].to_physical().to_numpy().astype(np.int64))
    negated_days, column = distinct_and_places(-rows["days_before"].to_numpy().astype(np.int64))
    shape = len(departures), len(negated_days)
    limits.refuse_above(
        limits.CURVE_CELLS, shape[0] * shape[1], f"Leg {leg}", "departures times days", "Use fewer years."
    )

    cell = row * shape[1] + column

    def matrix(name: str) -> FloatArray:
        values, given = np.full(shape, np.nan), rows[name].to_numpy()
        known = ~is_unknown if (is_unknown := np.isnan(given)).any() else slice(None)
        values.ravel()[cell[known]] = given[known]
        return values

    def is_given(name: str) -> bool:
        return name in rows.columns and rows[name].count() > 0

    def last_known(name: str) -> FloatArray:
        if not is_given(name):
            return np.full(shape[0], np.nan)
        values = matrix(name)
        return np.asarray(values[np.arange(shape[0]), latest_columns(values)])

    values = matrix("bookings")
    has_fewer = np.count_nonzero(~np.isnan(values)) < len(cell)
    if has_fewer and (clash := np.abs(values.take(cell) - rows["bookings"].to_numpy()) > 0).any():
        at = int(clash.argmax())
        raise InputError(
            f"The booking table has two counts for {leg} on {day_date(departures[row[at]])} at "
            f"{-negated_days[column[at]]} days before. Keep one row for each leg, departure and day."
        )
    prices, offered = (matrix(name) if is_given(name) else None for name in ("price", "offered_price"))
    capacity, price = last_known("capacity"), last_known("price")
    return LegCurves(leg, departures, -negated_days, values, capacity, price, night, prices, offered_prices=offered)
