"""Turning requests into bookings. A customer buys the cheapest open class, if willing to pay for it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, FloatArray, IndexArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.display import Summarised
from rmcore.control.programme import Offers
from rmcore.market.demand import STEPS_PER_INTERVAL
from rmcore.market.requests import Requests


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Summarised):
    """The bookings of simulated departures.

    Attributes
    ----------
    by_class
        What is on the books, of shape (departures, intervals, fare classes).
    fares
        The fare of each class.
    demand
        Each departure's true demand: the mean of its number of requests.
    exposure
        By departure and interval, the bookings that one unit of regular demand would have made so far, given what
        was on sale and when.
    """

    by_class: IndexArray
    fares: FloatArray
    demand: FloatArray
    exposure: FloatArray

    @property
    def curves(self) -> FloatArray:
        """Cumulative bookings, of shape (departures, intervals)."""
        return np.asarray(self.by_class.sum(axis=2, dtype=np.float64))

    @property
    def revenue_curves(self) -> FloatArray:
        return np.asarray(self.by_class @ self.fares)

    @property
    def revenue(self) -> FloatArray:
        """Each departure's revenue."""
        return np.asarray(self.by_class[:, -1] @ self.fares)

    def _summary(self) -> tuple[str, pl.DataFrame]:
        sold = self.by_class[:, -1].mean(axis=0)
        sentence = f"{len(self.demand):,} departures, of {self.by_class.shape[1]} intervals. This is their mean."
        return sentence, pl.DataFrame({"fare": self.fares, "bookings": sold, "revenue": sold * self.fares})


class Sale:
    """A sale in progress, so that a control can change its mind between intervals.

    `rates` are the request rates that the control believes in. They serve only to measure exposure. A cancelled
    unit is refunded in full, and is on sale again from the end of that interval.
    """

    def __init__(
        self, requests: Requests, fares: FloatArray, capacity: int, rates: FloatArray, *, notes_offers: bool = False
    ) -> None:
        shape = len(requests.counts), len(rates) // STEPS_PER_INTERVAL
        self.result = Simulation(
            np.zeros((*shape, len(fares)), np.int32), np.array(fares, float), requests.demand, np.zeros(shape)
        )
        self.offered = np.zeros(self.result.by_class.shape if notes_offers else (0, 0, 0))
        """By departure, interval and class: the share of the time for which it was the cheapest on offer."""
        self._cancelled = np.zeros(self.result.by_class.shape if len(requests.cancelled_in) else (0, 0, 0), np.int32)
        self.interval = 0
        self._requests, self._capacity = requests, capacity
        self._ends = requests.counts.cumsum()
        self._next = self._ends - requests.counts
        self._buying = np.ascontiguousarray(rates[:, :-1].cumsum(axis=1))

    def sold_in(self, first: int, rows: BoolArray | slice = slice(None)) -> IndexArray:
        """Return by departure, interval and class the sales from an interval on, with those that were cancelled."""
        on_the_books = self.result.by_class[rows, max(first - 1, 0) : self.interval]
        sold = np.diff(on_the_books, axis=1) if first else np.diff(on_the_books, axis=1, prepend=np.int32(0))
        return sold + self._cancelled[rows, first : self.interval] if len(self._cancelled) else sold

    def under_limits(self, until: int, limits: IntArray, *, nested: bool = True) -> None:
        """Sell up to the end of an interval. `limits` is one row for all departures, or a row for each."""
        each = np.broadcast_to(limits, self.result.by_class[:, 0].shape).astype(np.int64, order="C")
        self._advance(until, each, nested, np.zeros((0, 0, 0), np.int8), np.zeros(len(each), np.int64))

    def under_offers(self, until: int, offers: Offers, plans: IntArray) -> None:
        """Sell up to the end of an interval, each departure by the table of offers that `plans` names for it."""
        self._advance(until, np.zeros((0, 0), np.int64), True, offers, plans)

    def _advance(self, until: int, limits: IntArray, nested: bool, offers: Offers, plans: IntArray) -> None:
        queue = self._requests.times, self._requests.dearest, self._requests.cancelled_in, self._next, self._ends
        control = self._capacity, limits, nested, offers, plans
        results = self.result.by_class, self.result.exposure, self.offered, self._cancelled
        _sell(queue, control, self.interval, until, self._buying, results)
        self.interval = until


_Queue = tuple[NDArray[np.float32], NDArray[np.int8], NDArray[np.int16], IntArray, IntArray]
_Control = tuple[int, IntArray, bool, Offers, IntArray]
_Results = tuple[IndexArray, FloatArray, FloatArray, IndexArray]


@kernel
def _sell(queue: _Queue, control: _Control, start: int, until: int, buying: FloatArray, results: _Results) -> None:
    times, dearest, cancelled_in, upcoming, ends = queue
    by_class, exposure, offered, cancelled = results
    capacity, limits, nested, offers, plans = control
    classes = by_class.shape[2]
    sold = np.zeros(classes, np.int64)
    for departure in range(len(by_class)):
        left, request, plan = capacity, upcoming[departure], plans[departure]
        exposed = exposure[departure, start - 1] if start else 0.0
        for fare_class in range(classes):
            sold[fare_class] = by_class[departure, start - 1, fare_class] if start else 0
            left -= sold[fare_class]
        offer = -1 if len(offers) or not left else _cheapest_open(limits[departure], sold, nested)
        for interval in range(start, until):
            for step in range(interval * STEPS_PER_INTERVAL, (interval + 1) * STEPS_PER_INTERVAL):
                now = float(step)
                while True:
                    if len(offers):
                        offer = offers[plan, step, left]
                    arrives = request < ends[departure] and times[request] < step + 1
                    then = float(times[request]) if arrives else step + 1.0
                    if offer >= 0:
                        exposed += (then - now) * buying[step, offer]
                        if len(offered):
                            offered[departure, interval, offer] += (then - now) / STEPS_PER_INTERVAL
                    if not arrives:
                        break
                    if dearest[request] <= offer:
                        sold[offer] += 1
                        left -= 1
                        if len(cancelled) and cancelled_in[request] < cancelled.shape[1]:
                            cancelled[departure, cancelled_in[request], offer] += 1
                        offer = -1 if len(offers) or not left else _cheapest_open(limits[departure], sold, nested)
                    now, request = then, request + 1
            exposure[departure, interval] = exposed
            if len(cancelled):
                for fare_class in range(classes):
                    sold[fare_class] -= cancelled[departure, interval, fare_class]
                    left += cancelled[departure, interval, fare_class]
                offer = -1 if len(offers) or not left else _cheapest_open(limits[departure], sold, nested)
            for fare_class in range(classes):
                by_class[departure, interval, fare_class] = sold[fare_class]
        upcoming[departure] = request


@kernel
def _cheapest_open(limits: IntArray, sold: IntArray, nested: bool) -> int:
    """A nested limit caps its class and all cheaper ones together. Partitions are the differences between limits."""
    cheapest, below, limit_below = -1, 0, 0
    for fare_class in range(len(limits) - 1, -1, -1):
        below += sold[fare_class]
        is_open = below < limits[fare_class] if nested else sold[fare_class] < limits[fare_class] - limit_below
        limit_below = limits[fare_class]
        if is_open and cheapest < 0:
            cheapest = fare_class
        elif nested and not is_open:
            cheapest = -1
    return cheapest
