"""What correcting a forecast during the sale is worth (section 6.5 of the paper)."""

from dataclasses import dataclass, replace

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.control.policy import Policy
from rmcore.market.requests import Requests
from rmcore.simulation.running import carry_on, open_sale


@dataclass(frozen=True, eq=False)
class CorrectedRevenue:
    by_look: FloatArray
    """By look and outlier departure."""


def revenue_if_corrected(
    requests: Requests, policy: Policy, correct: Policy, looks: tuple[int, ...]
) -> CorrectedRevenue:
    """Return each departure's revenue if `correct` takes over after each look. The last look is at departure."""
    revenues = []
    for seen in looks:
        sale = open_sale(requests, policy if correct.markets is None else replace(policy, markets=correct.markets))
        carry_on(sale, policy, seen)
        carry_on(sale, correct, policy.market.intervals)
        revenues.append(sale.result.revenue)
    return CorrectedRevenue(np.array(revenues))
