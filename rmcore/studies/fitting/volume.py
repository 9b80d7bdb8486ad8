"""What a leg's counts say of its capacity, its cancellations and its calendar."""

from typing import Any

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.base.days import WEEK, day_number
from rmcore.market.demand import FIRST_DAY, YEAR
from rmcore.studies.fitting.history import LegHistory

_SOLD_OUT_SHARE, _FEWEST_SOLD_OUT = 0.1, 4
_MOST_CANCELLED = 0.9
_MOST_CELLS, _NEARLY_NORMAL = 20_000, 50
_SIGNIFICANT = 0.001
_DAYS_FOR_A_SEASON = 330
_LARGEST_SEASON, _LEAST_WEEKDAY = 0.9, 0.01


def capacity_of(history: LegHistory) -> tuple[int, str] | None:
    """Return it with its source: the data's own, or a highest count at which many departures stop."""
    if (history.capacity > 0).any():
        return max(round(float(np.median(history.capacity[history.capacity > 0]))), 1), "the median in the data"
    peaks = history.counts.max(axis=1)
    if (peaks == peaks.max()).sum() >= max(_SOLD_OUT_SHARE * len(peaks), _FEWEST_SOLD_OUT):
        return int(np.ceil(peaks.max())), "the count at which many departures stop"
    return None


def cancellations_of(history: LegHistory) -> float:
    """Return the market's `cancellations` that would make counts fall as often as they do.

    In an interval a departure gets A ~ Poisson(a) bookings and C ~ Poisson(c) cancellations, where c is the hazard
    times what it holds, and a - c is its share of the mean pickup. Its count falls with the chance P(C - A >= 1). The
    size of a fall is not used, because a few groups would decide that.
    """
    every = max(history.counts.size // _MOST_CELLS, 1)
    counts, pickup = history.counts[::every], history.pickup[::every, 1:]
    if not (falls := (pickup < 0).sum()):
        return 0.0
    net = pickup.mean(axis=0) * (counts[:, -1:] + 1) / (counts[:, -1].mean() + 1)

    def excess(share: float) -> float:
        cancelled = counts[:, :-1] * (1 - (1 - share) ** (1 / counts.shape[1]))
        return float(_chance_of_a_fall(cancelled + 1e-9, (net + cancelled).clip(1e-9)).sum() - falls)

    if excess(_MOST_CANCELLED) <= 0:
        return _MOST_CANCELLED
    return float(scipy.optimize.brentq(excess, 0, _MOST_CANCELLED, xtol=1e-3)) if excess(0) < 0 else 0.0


def _chance_of_a_fall(cancelled: FloatArray, booked: FloatArray) -> FloatArray:
    """The difference of two Poisson counts has Skellam's law, which is nearly normal where they are large."""
    chance = scipy.stats.norm.cdf((cancelled - booked - 0.5) / np.sqrt(cancelled + booked))
    is_small = cancelled + booked < _NEARLY_NORMAL
    chance[is_small] = scipy.stats.skellam.sf(0, cancelled[is_small], booked[is_small])
    return np.asarray(chance)


def calendar_of(history: LegHistory) -> dict[str, Any]:
    """Return those of a market's `weekdays`, `season` and `peak` that an F-test finds in the final counts."""
    days = history.departures - day_number(FIRST_DAY)
    finals = history.counts[:, -1] / history.counts[:, -1].mean()
    found: dict[str, Any] = {}
    by_weekday = np.eye(WEEK)[days % WEEK]
    means = (finals @ by_weekday + 1) / (by_weekday.sum(axis=0) + 1)
    if _explains(by_weekday @ means, finals, len(set(days % WEEK)) - 1):
        factors = means.clip(_LEAST_WEEKDAY)
        found["weekdays"] = tuple((factors / factors.mean()).round(3).tolist())
        finals = finals / (by_weekday @ factors)
    if np.ptp(days) >= _DAYS_FOR_A_SEASON:
        angle = 2 * np.pi * days / YEAR
        waves = np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])
        level, cosine, sine = weights = np.linalg.lstsq(waves, finals)[0]
        if _explains(waves @ weights, finals, 2):
            found["season"] = round(min(float(np.hypot(cosine, sine) / level), _LARGEST_SEASON), 3)
            found["peak"] = round(float(np.arctan2(sine, cosine) / (2 * np.pi) * YEAR % YEAR))
    return found


def _explains(fitted: FloatArray, values: FloatArray, parameters: int) -> bool:
    left, freedom = ((values - fitted) ** 2).sum(), len(values) - parameters - 1
    explained = ((values - values.mean()) ** 2).sum() - left
    if parameters < 1 or explained <= 0:
        return False
    return bool(
        scipy.stats.f.sf(explained / parameters / max(left / freedom, 1e-12), parameters, freedom) < _SIGNIFICANT
    )
