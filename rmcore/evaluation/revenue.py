"""What correcting a forecast during the sale is worth (section 6.5 of the paper)."""

import numpy as np

from rmcore.arrays import FloatArray
from rmcore.control.policy import Policy
from rmcore.control.running import carry_on, open_sale
from rmcore.simulation.requests import Requests


def revenue_if_corrected(requests: Requests, policy: Policy, correct: Policy, looks: tuple[int, ...]) -> FloatArray:
    """Return each departure's revenue if `correct` takes over after each look. The last look is at departure."""
    revenues = []
    for seen in looks:
        sale = open_sale(requests, policy)
        carry_on(sale, policy, seen)
        carry_on(sale, correct, policy.market.intervals)
        revenues.append(sale.result.revenue)
    return np.array(revenues)
