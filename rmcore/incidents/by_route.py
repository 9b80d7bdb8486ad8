"""The part of the scan that needs one route at a time, and so can be sent to a worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.base.scratch import ScratchFile
from rmcore.forecast.model import RouteFit
from rmcore.incidents.boxes import EXCESS, VARIANCE
from rmcore.incidents.drift import against_last_year
from rmcore.incidents.excess import LegExcess, Measure, Sums
from rmcore.incidents.leg_sets import LegSet, LegSetKind
from rmcore.incidents.not_on_sale import MissingDates, Opening, gaps_of, openings_of
from rmcore.incidents.search import Boxes, BoxSearch, SearchRange

_MOVEMENT_CLIP = 3.0


@dataclass(frozen=True, eq=False)
class ScannedLeg:
    excess: LegExcess
    counted: IntArray
    """Its usable counts on each night of the scan."""
    movements: FloatArray
    """By these, like legs are found."""
    gaps: tuple[MissingDates, ...]
    openings: tuple[Opening, ...]
    against_last_year: FloatArray
    past_dates: int
    last_day: int
    """That of its last usable count."""


@dataclass(frozen=True, eq=False)
class ScannedRoutes:
    legs: tuple[ScannedLeg, ...]
    boxes: Boxes | Callable[[], Boxes]
    """The strongest of each leg by itself, whose set is its place in `legs`. They may be on a scratch."""

    def fetched_boxes(self) -> Boxes:
        return self.boxes() if callable(self.boxes) else self.boxes

    def shelved(self, scratch: ScratchFile) -> Self:
        legs = tuple(replace(leg, excess=leg.excess.shelved(scratch)) for leg in self.legs)
        return type(self)(legs, scratch.keep(boxes := self.fetched_boxes(), boxes.nbytes))


def scan_routes(fits: Sequence[RouteFit], reach: SearchRange) -> ScannedRoutes:
    services = [(fit, rows) for fit in fits for rows in fit.panel.services if (fit.panel.latest[rows] >= 0).any()]
    legs = [_scanned(fit, rows, reach) for fit, rows in services]
    singles = [LegSet(LegSetKind.LEG, leg.excess.names[0], (at,)) for at, leg in enumerate(legs)]
    search = BoxSearch([leg.excess for leg in legs], singles, reach)
    return ScannedRoutes(tuple(legs), search.candidates(range(len(legs))))


def _scanned(fit: RouteFit, rows: slice, reach: SearchRange) -> ScannedLeg:
    panel, nights = fit.panel, reach.nights
    excess, counted_on = (
        LegExcess.of(fit, rows, nights.start, reach.tuning),
        panel.booking_days[rows][~np.isnan(panel.counts[rows])],
    )
    inside = counted_on[(counted_on >= nights.start) & (counted_on < nights.stop)]
    return ScannedLeg(
        excess=excess,
        counted=np.bincount(inside - nights.start, minlength=len(nights)),
        movements=_movements(excess, nights),
        gaps=tuple(gaps_of(fit, rows)),
        openings=tuple(openings_of(fit, rows)),
        against_last_year=against_last_year(fit, rows, reach.tuning),
        past_dates=int(np.count_nonzero(panel.departures[rows] < panel.last_day)),
        last_day=int(counted_on.max()),
    )


def _movements(leg: LegExcess, nights: range) -> FloatArray:
    """Return the leg's standardised excess on each booking day and on each departure date, or 0 where it has none."""
    totals = leg.fetched().totals[Measure.PICKUP]
    excess, variance = _by_day_and_date(totals, leg.departures - nights.start, leg.days, len(nights))
    return np.asarray((excess / np.sqrt(np.maximum(variance, 1e-9))).clip(-_MOVEMENT_CLIP, _MOVEMENT_CLIP))


@kernel
def _by_day_and_date(totals: Sums, departures: IntArray, days: IntArray, nights: int) -> FloatArray:
    sums = np.zeros((2, 2 * nights))
    for at, part in enumerate((EXCESS, VARIANCE)):
        for row, departure in enumerate(departures):
            for column in range(len(days)):
                step = totals[part, row, column + 1] - totals[part, row, column]
                if 0 <= departure - days[column] < nights:
                    sums[at, departure - days[column]] += step
                if 0 <= departure < nights:
                    sums[at, nights + departure] += step
    return sums
