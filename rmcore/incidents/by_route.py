"""The part of the scan that needs one route at a time, and so can be sent to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.scratch import ScratchFile
from rmcore.forecast.model import RouteFit
from rmcore.incidents.drift import against_last_year
from rmcore.incidents.excess import LegExcess, Measure, Summand
from rmcore.incidents.leg_sets import LegSet, LegSetKind
from rmcore.incidents.not_on_sale import MissingDates, Opening, gaps_of, openings_of
from rmcore.incidents.search import BoxSearch, SearchRange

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
    boxes: pl.DataFrame
    """The strongest of each leg by itself. `set` is its place in `legs`."""

    def shelved(self, scratch: ScratchFile) -> Self:
        return replace(self, legs=tuple(replace(leg, excess=leg.excess.shelved(scratch)) for leg in self.legs))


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
    excess, variance = np.diff(leg.fetched().totals[Measure.PICKUP, [Summand.EXCESS, Summand.VARIANCE]])

    def by(days: IntArray) -> FloatArray:
        places = (np.broadcast_to(days, excess.shape) - nights.start + 1).clip(0, len(nights) + 1).ravel()
        sums, variances = (np.bincount(places, part.ravel(), len(nights) + 2)[1:-1] for part in (excess, variance))
        return np.asarray((sums / np.sqrt(variances.clip(1e-9))).clip(-_MOVEMENT_CLIP, _MOVEMENT_CLIP))

    return np.concatenate([by(leg.departures[:, None] - leg.days), by(leg.departures[:, None])])
