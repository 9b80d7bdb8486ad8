"""The one stage that decides which counts cannot be used. It changes no count, and gives a reason for each."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, distinct_and_places, runs_of
from rmcore.base.compiled import on_all_cores
from rmcore.base.frames import Columns
from rmcore.base.robust import median
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import FailedLeg, Network
from rmcore.bookings.routes import Groups, Route
from rmcore.screening.feed import NetworkFeed, Tally, days_of
from rmcore.screening.jumps import FEWEST_DEPARTURES, jumps_of, spikes_in
from rmcore.screening.reasons import Fault, Reason, Shock

Mask = NDArray[np.uint8]
T = TypeVar("T")

SET_ASIDE = pl.Schema({"leg": pl.String, "departure": pl.Date, "days_before": pl.Int32, "reason": pl.UInt8})

_LISTED_DAYS = 430
"""Pages look back to the departures of a year before, and no further."""
_LONGEST_COLLAPSE = 7
_DAILY_SHARE, _FEWEST_DAYS = 0.9, 14
"""A day without a snapshot is told only of a leg that has one on this share of its days, and on this many."""
_NOT_DUE_DAYS = 3
_STRAY_DAYS, _STRAY_GAPS = 60, 10
"""A stray departure lies this far before the next, and this many times as far as is usual."""


@dataclass(frozen=True, eq=False)
class Screening:
    reported: LegCurves
    set_aside: Mask
    """A `Reason` for each cell, or 0."""
    faults: tuple[Fault, ...] = ()
    shocks: tuple[Shock, ...] = ()
    log_start: int | None = None

    @cached_property
    def curves(self) -> LegCurves:
        """The usable counts."""
        return _without(self.reported, self.set_aside)

    def counted(self) -> list[tuple[str, int]]:
        """Return how many counts each reason has set aside."""
        counts = np.bincount(self.set_aside[self.set_aside > 0]).tolist()
        return [(Reason(code).label, count) for code, count in enumerate(counts) if count]

    def listed(self) -> Columns:
        """Return a row of `SET_ASIDE` for each such count, without the zeros from before a log's start."""
        curves = self.reported
        is_recent = curves.departures >= (curves.night or 0) - _LISTED_DAYS
        rows, columns = np.nonzero(
            (self.set_aside > 0) & (self.set_aside != Reason.BEFORE_THE_LOG) & is_recent[:, None]
        )
        return {
            "leg": np.full(len(rows), curves.leg, object),
            "departure": curves.departures[rows],
            "days_before": curves.days[columns],
            "reason": self.set_aside[rows, columns],
        }


@dataclass(frozen=True, eq=False)
class ScreenedNetwork:
    routes: tuple[tuple[Screening, ...], ...]
    failed: tuple[FailedLeg, ...] = ()

    @property
    def legs(self) -> list[Screening]:
        return [leg for route in self.routes for leg in route]


def screen_network(network: Network, feed: NetworkFeed) -> ScreenedNetwork:
    return ScreenedNetwork(tuple(_screen_route(legs, feed) for legs in network.by_route()), network.failed)


class ScreenedBatches:
    """A network that is worked through without Prefect: in the same batches, and by the same functions."""

    def __init__(self, network: Network, groups: Groups = ()) -> None:
        self._network, self._plan = network, network.batches(groups)
        self._feed = NetworkFeed.of(network.part(self._plan.sample).legs)
        self.sample = screen_network(network.part(self._plan.sample), self._feed)
        self.legs = len(self._plan.legs)
        self._faults: dict[str, tuple[Fault | Shock, ...]] = {}

    @property
    def faults(self) -> list[tuple[str, Fault | Shock]]:
        """Each with its leg, of the batches that have been worked on."""
        return [(leg, fault) for leg, own in sorted(self._faults.items()) for fault in own]

    def each(self, work: Callable[[ScreenedNetwork], T], legs: Collection[str] | None = None) -> Iterator[T]:
        """Work on all routes, or on those of some legs."""

        def on_batch(routes: tuple[Route, ...]) -> T:
            is_sample = routes == self._plan.sample
            batch = self.sample if is_sample else screen_network(self._network.part(routes), self._feed)
            self._faults.update({leg.reported.leg: leg.faults + leg.shocks for leg in batch.legs})
            return work(batch)

        batches = self._plan.batches
        if legs is not None:
            wanted = set(self._plan.routes_of(legs))
            batches = tuple(filter(None, (tuple(route for route in each if route in wanted) for each in batches)))
        return on_all_cores(partial(on_batch, routes) for routes in batches)


def _without(curves: LegCurves, mask: Mask) -> LegCurves:
    return replace(curves, values=np.where(mask, np.nan, curves.values)) if mask.any() else curves


class _Leg:
    """A leg while its days are judged."""

    def __init__(self, reported: LegCurves, days: range) -> None:
        self.reported, self.days = reported, days
        self.usable, self.mask = reported, np.zeros(reported.values.shape, np.uint8)
        self.tally = Tally.of(reported, days)
        self.faults = list(_in_runs(_blank_days(reported, self.tally, days), days, None))

    def set_aside_days(self, is_faulty: BoolArray, reason: Reason) -> bool:
        """Return whether that took any count."""
        is_faulty = is_faulty & (self.tally.counts > 0)
        if not is_faulty.any():
            return False
        self.faults += _in_runs(is_faulty, self.days, reason)
        self.set_aside(is_faulty[self.reported.observed_on - self.days.start], reason)
        return True

    def set_aside(self, cells: BoolArray, reason: Reason) -> None:
        if cells.any() and (cells := cells & ~np.isnan(self.usable.values)).any():
            self.mask[cells] = reason
            self.usable = _without(self.reported, self.mask)
            self.tally = Tally.of(self.usable, self.days)


def _screen_route(route: Sequence[LegCurves], network: NetworkFeed) -> tuple[Screening, ...]:
    """What the network or the route shows as a whole is held against each leg that shows it too."""
    days = days_of(route)
    feed, legs = network.on(days), [_Leg(curves, days) for curves in route]
    first_departure = _first_that_is_no_stray(route)
    for leg in legs:
        leg.set_aside((leg.reported.departures < first_departure)[:, None], Reason.STRAY)
        leg.set_aside_days(leg.tally.is_zeroed, Reason.ZERO)

    total = Tally.summed([leg.tally for leg in legs])
    route_stands, activity = total.standing(feed.activity, feed.has_moved)
    for leg in legs:
        stands = leg.tally.standing(activity, feed.has_moved)[0] if len(legs) > 1 else route_stands
        is_still = (leg.tally.changed == 0) & (leg.tally.steps > 0)
        leg.set_aside_days((feed.is_repeated | route_stands | stands) & is_still, Reason.REPEATED)

    is_collapsed = feed.is_collapsed
    for _ in range(_LONGEST_COLLAPSE):
        if len(legs) > 1:
            is_collapsed = is_collapsed | Tally.summed([leg.tally for leg in legs]).is_collapsed
        if not sum(leg.set_aside_days(is_collapsed & leg.tally.has_fallen, Reason.TOO_LOW) for leg in legs):
            break
        # A collapse that goes on shows once the day before is set aside.
        is_collapsed = is_collapsed | np.append(False, is_collapsed[:-1])
    return tuple(_screened(leg, feed) for leg in legs)


def _first_that_is_no_stray(route: Sequence[LegCurves]) -> int:
    dates, _ = distinct_and_places(np.concatenate([curves.departures for curves in route]))
    if len(dates) <= 2 * FEWEST_DEPARTURES:
        return int(dates[0])
    gaps = np.diff(dates).astype(float)
    after_a_gap = np.flatnonzero(gaps[:FEWEST_DEPARTURES] > max(_STRAY_DAYS, _STRAY_GAPS * median(gaps))) + 1
    return int(dates[after_a_gap.max(initial=0)])


def _screened(leg: _Leg, feed: NetworkFeed) -> Screening:
    observed_on, log_start = leg.reported.observed_on, feed.log_start
    if log_start is not None and ((observed_on < log_start) & (np.abs(leg.reported.values) > 0)).any():
        log_start = None
    if log_start is not None:
        leg.set_aside(observed_on < log_start, Reason.BEFORE_THE_LOG)
    jumps, shocks = jumps_of(leg.usable)
    for reason in (Reason.TOO_HIGH, Reason.TOO_LOW) if jumps else ():
        leg.set_aside(np.isin(observed_on, [each.day for each in jumps if each.reason is reason]), reason)
    if feed.part_day is not None:
        leg.set_aside_days(np.array(leg.days) == feed.part_day, Reason.PART_OF_A_DAY)
    leg.set_aside(spikes_in(leg.usable.values, leg.usable.days), Reason.SPIKE)
    faults = tuple(sorted([*leg.faults, *jumps], key=lambda fault: fault.day))
    is_cut = bool((leg.mask == Reason.BEFORE_THE_LOG).any())
    return Screening(leg.reported, leg.mask, faults, tuple(shocks), log_start if is_cut else None)


def _in_runs(is_faulty: BoolArray, days: range, reason: Reason | None) -> Iterator[Fault]:
    for start, end in runs_of(is_faulty):
        yield Fault(days[end - 1], reason, end - start)


def _blank_days(curves: LegCurves, tally: Tally, days: range) -> BoolArray:
    seen, is_blank = np.flatnonzero(tally.counts), np.zeros(len(days), bool)
    if len(seen) < max(_FEWEST_DAYS, _DAILY_SHARE * np.ptp(seen) if len(seen) else 0):
        return is_blank
    # Tonight's snapshot may not be due yet. A longer silence is reported as stale data.
    end = seen[-1] if curves.night is None else min(curves.night - days.start, seen[-1] + _NOT_DUE_DAYS)
    is_blank[seen[0] : end] = tally.counts[seen[0] : end] == 0
    if not is_blank.any() or np.median(tally.counts[seen]) < FEWEST_DEPARTURES:
        return np.zeros(len(days), bool)
    # At the two ends of the data, few departures are open, and days without a checkpoint are natural.
    due = np.bincount(curves.observed_on.ravel() - days.start, minlength=len(days))
    return np.asarray(is_blank & (due >= FEWEST_DEPARTURES))
