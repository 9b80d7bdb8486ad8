"""Telling data faults from demand.

A snapshot in which nearly every departure of a leg jumps is not many outliers. If the counts come back, the export was
faulty, and the snapshot is set aside. If they stay, the leg had a shock, which is reported once and taken out of the
departures' own scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy import special

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.robust import centre_and_spread, quantiles
from rmcore.base.rows import columns_before, highest_so_far, values_before
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import FailedLeg, Network
from rmcore.screening.truncation import Truncation

_LEAST_COUNT = 4
_FEWEST_DEPARTURES = 5
_MOST = 0.6
_FAR, _LEAST_RATIO = 3.0, 1.15
_CHANCE_OF_ONE, _CHANCE_OF_ALL = 0.05, 2e-6
_LASTING_DAYS, _LONGEST_FAULT = 2, 7
_MOST_JUMPS = 200


@dataclass(frozen=True)
class Fault:
    day: int
    kind: Literal["zero", "too high", "too low", "blank"]
    unconfirmed: bool = False
    """Too recent to tell from the start of a shock."""


@dataclass(frozen=True)
class Shock:
    day: int
    factor: float
    p_value: float
    rows: tuple[int, ...]
    """The departures that it hit, hardest first."""


@dataclass(frozen=True, eq=False)
class Screening:
    reported: LegCurves
    curves: LegCurves
    """Without faulty snapshots, net of shocks, and with what a truncated log lacks."""
    jumps: FloatArray | None
    """What the shocks added to each count; None where there are none."""
    faults: tuple[Fault, ...]
    shocks: tuple[Shock, ...]
    truncation: Truncation | None = None

    @cached_property
    def usable(self) -> LegCurves:
        """The counts as reported, without the faulty snapshots."""
        if not self.shocks and not self.truncation:
            return self.curves
        return replace(self.curves, values=np.where(np.isnan(self.curves.values), np.nan, self.reported.values))

    @property
    def with_shocks(self) -> LegCurves:
        return self.curves if self.jumps is None else replace(self.curves, values=self.curves.values + self.jumps)

    def taken_out(self, rows: IntArray | slice) -> FloatArray:
        """Return what must be added to the screened counts to give the reported ones."""
        jumps = np.zeros_like(self.curves.values[rows]) if self.jumps is None else self.jumps[rows]
        return jumps - self.truncation.unrecorded[rows, None] if self.truncation else jumps


@dataclass(frozen=True, eq=False)
class ScreenedNetwork:
    legs: tuple[Screening, ...]
    failed: tuple[FailedLeg, ...]

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        return cls(
            tuple(leg for each in batches for leg in each.legs), tuple(f for each in batches for f in each.failed)
        )


def screen_network(network: Network) -> ScreenedNetwork:
    return ScreenedNetwork(tuple(map(screen, network.legs)), network.failed)


def screen(reported: LegCurves) -> Screening:
    truncation = Truncation.of(reported)
    curves = truncation.made_up_for(reported) if truncation else reported
    dates = curves.observed_on
    values, jumps, shocks = curves.values.copy(), np.zeros(dates.shape), []
    faults = [Fault(day, "zero") for day in _zeroed_days(values, dates)]
    if faults:
        values[np.isin(dates, [fault.day for fault in faults])] = np.nan
    settled = int(dates.min()) - 1
    usual = np.maximum(quantiles(curves.filled, 0.5)[0], 0) + 1
    for _ in range(_MOST_JUMPS):
        steps = _Steps(values, usual)
        if (found := steps.first_jump(dates, after=settled)) is None:
            break
        day, sign, chance = found
        settled, factor = day, float(np.median(steps.ratios[(dates == day) & steps.telling]))
        lasts = _lasts(values, usual, dates, day, factor)
        if lasts:
            added = _added_by_shock(values, steps, dates, day, factor)
            values, jumps = values - added, jumps + added
            sizes = np.abs(added[:, -1]) * (dates[:, 0] < day)
            hardest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
            shocks.append(Shock(day, factor, chance, tuple(hardest_first.tolist())))
        else:
            values[dates == day] = np.nan
            faults.append(Fault(day, "too high" if sign > 0 else "too low", unconfirmed=lasts is None))
    faults += [Fault(day, "blank") for day in _blank_days(curves.values, dates, curves.night)]
    screened = replace(curves, values=values) if shocks or any(fault.kind != "blank" for fault in faults) else curves
    faults.sort(key=lambda fault: fault.day)
    return Screening(reported, screened, jumps if shocks else None, tuple(faults), tuple(shocks), truncation)


@kernel
def _by_day(dates: IntArray, cells: BoolArray) -> IntArray:
    """Count the cells of each day, from the first on."""
    first = dates[0, 0]
    counts = np.zeros(dates[-1, -1] - first + 1, np.int64)
    for row in range(len(dates)):
        for column in range(dates.shape[1]):
            counts[dates[row, column] - first] += cells[row, column]
    return counts


def _zeroed_days(values: FloatArray, dates: IntArray) -> list[int]:
    held = (highest_so_far(values) >= _LEAST_COUNT) & ~np.isnan(values)
    count, zeros = _by_day(dates, held), _by_day(dates, (held & (values == 0)))
    return list(map(int, np.flatnonzero((count >= 3) & (zeros >= 0.9 * count)) + dates.min()))


def _blank_days(values: FloatArray, dates: IntArray, as_of: int | None) -> list[int]:
    """Return the days without a snapshot, for a leg that has one nearly every day; as of a date, the recent ones."""
    counts = _by_day(dates, ~np.isnan(values))
    seen = np.flatnonzero(counts)
    if len(seen) < 14 or np.median(counts[seen]) < _FEWEST_DEPARTURES or len(seen) < 0.9 * (seen[-1] - seen[0]):
        return []
    # At the two ends of the data, few departures are open, and days without a checkpoint are natural.
    expected = _by_day(dates, np.ones(dates.shape, bool)) >= _FEWEST_DEPARTURES
    missing = np.flatnonzero((counts == 0) & expected)
    # Tonight's snapshot may not be due yet. A longer silence is reported as stale data.
    end = seen[-1] if as_of is None else min(as_of - dates.min(), seen[-1] + 3)
    days = missing[(missing > seen[0]) & (missing < end)] + dates.min()
    return [int(day) for day in days if as_of is None or day > as_of - 28]


class _Steps:
    """Each count beside what the departure's count before it predicts."""

    def __init__(self, values: FloatArray, usual: FloatArray) -> None:
        before = columns_before(values)
        earlier, usual_before = values_before(values, before), usual[before]
        apart = np.maximum(np.arange(len(usual)) - before, 1)
        self.earlier, self.usual_pickup = earlier, usual - usual_before
        # Halfway between adding the usual pickup and growing by the usual factor.
        self.predicted = np.maximum(earlier + self.usual_pickup * np.sqrt((np.abs(earlier) + 1) / usual_before), 0)
        self.ratios = (values + 0.5) / (self.predicted + 0.5)
        self.telling = (earlier >= _LEAST_COUNT) & ~np.isnan(values)
        errors = np.where(self.telling, np.sqrt(np.abs(values)) - np.sqrt(self.predicted), np.nan)
        centre, spread = centre_and_spread(errors)
        self._standard = (errors - centre) / (np.maximum(spread, 0.1) * np.sqrt(apart))

    def first_jump(self, dates: IntArray, after: int) -> tuple[int, int, float] | None:
        """Return the first day on which most counts jumped one way, the way, and the chance of that."""
        count = _by_day(dates, self.telling)
        up = _by_day(dates, ((self._standard > _FAR) & (self.ratios > _LEAST_RATIO)))
        down = _by_day(dates, ((self._standard < -_FAR) & (self.ratios < 1 / _LEAST_RATIO)))
        moved, days = np.maximum(up, down), np.arange(len(count)) + dates.min()
        for at in np.flatnonzero((moved >= _MOST * count) & (moved >= _FEWEST_DEPARTURES) & (days > after)):
            if (chance := float(special.bdtrc(moved[at] - 1, count[at], _CHANCE_OF_ONE))) < _CHANCE_OF_ALL:
                return int(days[at]), 1 if up[at] > down[at] else -1, max(chance, 1e-300)
        return None


def _lasts(values: FloatArray, usual: FloatArray, dates: IntArray, day: int, factor: float) -> bool | None:
    """Say whether the counts stay where they jumped to. Return None while it is too early to tell."""
    later = np.unique(dates[(dates > day) & ~np.isnan(values)])
    later = later[later <= max(day + _LONGEST_FAULT, later[0] if len(later) else day)]
    for check in later:
        steps = _Steps(np.where((dates >= day) & (dates < check), np.nan, values), usual)
        ratios = steps.ratios[(dates == check) & steps.telling]
        if len(ratios) >= 3 and np.log(np.median(ratios.clip(1e-9))) / np.log(max(factor, 1e-9)) < 0.4:
            return False
    return True if len(later) and later[-1] >= day + _LASTING_DAYS else None


def _added_by_shock(values: FloatArray, steps: _Steps, dates: IntArray, day: int, factor: float) -> FloatArray:
    """Return each departure's jump, plus a share of its later pickup if the pace has changed by the same factor."""
    since = np.maximum.accumulate((dates >= day) & ~np.isnan(values), axis=1)
    first = since & ~np.roll(since, 1, axis=1) | (since & (np.arange(since.shape[1]) == 0))
    soon = since & ~first & steps.telling & (dates < day + _LONGEST_FAULT)
    pace = (values - steps.earlier)[soon].sum() / max(steps.usual_pickup[soon].sum(), 1)
    share = 1 - 1 / factor if abs(pace - factor) < abs(pace - 1) else 0.0
    opening = np.isnan(steps.earlier)
    jumps = np.where(first & ~opening, values - steps.predicted, share * (values - np.nan_to_num(steps.earlier)))
    return np.asarray(np.nancumsum(np.where(since, jumps, 0), axis=1))
