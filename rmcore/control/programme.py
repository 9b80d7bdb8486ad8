"""The choice-based dynamic programme for one leg (Talluri and van Ryzin 2004)."""

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import kernel

Offers = NDArray[np.int8]
"""For each plan, step and number of seats left: the cheapest class to offer, or -1 for none."""

_BUSIEST = 0.3


def plan_offers(buying: FloatArray, fares: FloatArray, capacity: int) -> tuple[Offers, float]:
    """Return the best class to offer by step and seats left, and the revenue that is then to be expected.

    `buying[step, j]` is the number of customers expected to buy in that step if class `j` is the cheapest on sale.
    The recursion allows one sale at a time, so busy steps are divided.
    """
    parts = max(int(np.ceil(buying.max() / _BUSIEST)), 1)
    offers, values = np.full((len(buying), capacity + 1), -1, np.int8), np.zeros(capacity + 1)
    _recur(buying / parts, fares, parts, offers, values)
    return offers, float(values[-1])


@kernel
def _recur(buying: FloatArray, fares: FloatArray, parts: int, offers: Offers, values: FloatArray) -> None:
    """V(t, x) = V(t + 1, x) + the best over j of P(buy j) * (fare j - the value of the x-th seat)."""
    for step in range(len(buying) - 1, -1, -1):
        for _ in range(parts):
            for left in range(len(values) - 1, 0, -1):
                seat, best, offer = values[left] - values[left - 1], 0.0, -1
                for fare_class in range(len(fares)):
                    gain = buying[step, fare_class] * (fares[fare_class] - seat)
                    if gain > best:
                        best, offer = gain, fare_class
                values[left] += best
                offers[step, left] = offer
