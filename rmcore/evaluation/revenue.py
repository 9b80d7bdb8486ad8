"""What correcting a forecast during the sale is worth (section 6.5 of the paper)."""

import numpy as np

from rmcore.arrays import FloatArray
from rmcore.control.policy import Policy, carry_on
from rmcore.simulation.requests import Requests
from rmcore.simulation.selling import Sale


def revenue_if_corrected(requests: Requests, policy: Policy, correct: Policy, looks: tuple[int, ...]) -> FloatArray:
    """Return each departure's revenue if `correct` takes over after each look. The last look is at departure."""
    revenues = []
    for seen in looks:
        sale = Sale(requests, policy.market)
        carry_on(sale, policy, seen)
        carry_on(sale, correct, policy.market.intervals)
        revenues.append(sale.result.revenue)
    return np.array(revenues)
