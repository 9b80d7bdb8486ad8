"""What a leg with little history borrows from the legs like it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK
from rmcore.bookings.curves import LegCurves
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.movements import Counts, Movements
from rmcore.incidents.tuning import ScanTuning

_MOST_LENDERS = 20
_LENDERS_HISTORY = 3
"""The lenders together need this many times the history that a leg needs to stand alone."""
_OPEN_WEIGHT = 0.01
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Pattern:
    """The lenders' mean rates, by weekday and by day before departure from 0 on."""

    lenders: LegSet
    bookings: FloatArray
    cancellations: FloatArray
    level: FloatArray

    def over_intervals(self, rates: FloatArray, days: IntArray) -> FloatArray:
        """Add daily rates up between a borrower's checkpoints."""
        daily = rates[:, np.minimum(np.arange(days[0] + 1), rates.shape[1] - 1)]
        so_far = daily[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.asarray(np.diff(so_far[:, days], axis=1, prepend=so_far[:, days[:1]]))

    def level_at(self, days: IntArray) -> FloatArray:
        return self.level[:, np.minimum(days, self.level.shape[1] - 1)]


def borrowed_patterns(
    legs: Sequence[LegCurves], past: IntArray, sets: Sequence[LegSet], night: int, tuning: ScanTuning
) -> dict[int, Pattern]:
    """Give each leg with little history the pattern of the smallest set around it that has enough.

    `past` is each leg's number of departures up to the night.
    """
    wanting = set(np.flatnonzero(past < tuning.own_history).tolist())
    patterns: dict[int, Pattern] = {}
    for lenders in sorted(sets, key=lambda each: (not each.is_route, len(each.legs))):
        borrowers = {leg for leg in lenders.legs if leg in wanting and leg not in patterns}
        needed = tuning.own_history * (1 if len(lenders.legs) == len(legs) else _LENDERS_HISTORY)
        if borrowers and len(lenders.legs) > 1 and past[list(lenders.legs)].sum() >= needed:
            longest = sorted(lenders.legs, key=lambda leg: -past[leg])[:_MOST_LENDERS]
            pattern = _pattern(lenders, [legs[leg] for leg in longest], night)
            patterns |= dict.fromkeys(borrowers, pattern)
    return patterns


def _pattern(lenders: LegSet, legs: Sequence[LegCurves], night: int) -> Pattern:
    """Open departures count only where no other does, so that the same ones stand behind every day of the curve."""
    leads = np.arange(max(int(curves.days[0]) for curves in legs) + 1)
    sums = np.zeros((3, len(Counts._fields), WEEK, len(leads)))
    for curves in legs:
        moved = Movements.of(curves)
        on_weekday = (curves.weekdays == np.arange(WEEK)[:, None]) * np.where(
            curves.departures <= night, 1, _OPEN_WEIGHT
        )
        column = np.searchsorted(-curves.days, -leads, side="left").clip(max=len(curves.days) - 1)
        interval = -np.diff(curves.days, prepend=curves.days[0] + 1)
        for kind, (part, days) in enumerate(
            ((moved.bookings, interval), (moved.cancellations, interval), (moved.level, 1))
        ):
            sums[kind] += np.array([on_weekday @ part.counts / days, on_weekday @ part.exposure])[:, :, column]
    return Pattern(lenders, *(_by_weekday_and_day(counts, exposure) for counts, exposure in sums))


def _by_weekday_and_day(counts: FloatArray, exposure: FloatArray) -> FloatArray:
    curve = counts.sum(axis=0) / (exposure.sum(axis=0) + _TINY)
    weekday = (counts.sum(axis=1) + 1) / ((curve * exposure).sum(axis=1) + 1)
    return np.asarray(np.outer(weekday, curve + _TINY))
