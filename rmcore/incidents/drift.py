"""A drift that is too slow for the lag. The expectation follows it, so it is found against last year."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rmcore.base.arrays import FloatArray
from rmcore.forecast.last_year import YEAR
from rmcore.forecast.model import RouteFit
from rmcore.incidents.excess import Measure
from rmcore.incidents.extent import Box
from rmcore.incidents.leg_sets import LegSet
from rmcore.incidents.tuning import ScanTuning

_DEGREES = 6
_LEAST_GAP = 0.1
"""Bookings must still be this far from the expected, the same way. Otherwise the drift has ended."""


class Drift(NamedTuple):
    box: Box
    by_chance: float
    ratio: float
    """The bookings of its window, over those of a year earlier."""


def against_last_year(fit: RouteFit, rows: slice, tuning: ScanTuning) -> FloatArray:
    """Return the last weeks' bookings, those of the same cells a year earlier, their variance, and the expected."""
    panel = fit.panel
    own = rows.start + np.flatnonzero(panel.departures[rows] > panel.last_day - tuning.drift_days)
    earlier = panel.row_at(panel.service[own], panel.departures[own] - YEAR)
    is_used = (panel.booking_days[own] > panel.last_day - tuning.drift_days) & (earlier >= 0)[:, None]
    # The start of the data is often incomplete, and would make the next year look like growth.
    is_used &= panel.booking_days[earlier] > panel.departures[rows.start] + tuning.settling_days
    for each in (own, earlier):
        is_used &= fit.shows_demand[each] & fit.pickup.is_step[each]
    now, then = fit.pickup.bookings[own] * is_used, fit.pickup.bookings[earlier] * is_used
    variance = (now + then).sum(axis=0) @ fit.dispersion[panel.service[rows.start]]
    return np.array([now.sum(), then.sum(), variance, (fit.bookings[own] * is_used).sum()])


def drifts(sums: FloatArray, sets: Sequence[LegSet], night: int, horizon: int, tuning: ScanTuning) -> Iterator[Drift]:
    """log(ratio) follows Student's law. Of sets that share legs, the largest that has drifted is the one to tell of."""
    alike, taken = Counter(each.tier for each in sets), set[int]()
    for members in sorted(sets, key=lambda each: -len(each.legs)):
        by_leg = sums[list(members.legs)]
        now, then, variance, expected = by_leg.sum(axis=0)
        if not (then > 0 and taken.isdisjoint(members.legs)):
            continue
        change = np.log((now + 1) / (then + 1))
        scale = np.sqrt(tuning.yearly_change**2 + 4 * variance / (now + then) ** 2)
        by_chance = len(alike) * alike[members.tier] * 2 * special.stdtr(_DEGREES, -abs(change) / scale)
        goes_on = np.sign(change) * np.log((now + 1) / (expected + 1)) > _LEAST_GAP
        if goes_on and by_chance < tuning.rarest_drift:
            taken |= set(members.legs)
            box = Box(
                members.legs, night, night + horizon - 1, night, Measure.PICKUP, tuning.drift_days, bool(change > 0)
            )
            yield Drift(box, float(by_chance), float(now / then))
