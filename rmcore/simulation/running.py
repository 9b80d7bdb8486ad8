"""Running a control through a sale. It sees the regular forecast and the bookings, never the true demand."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.control.estimation import estimate_demand, likely_demand
from rmcore.control.policy import Policy
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.undated import detect_by_pace
from rmcore.market.demand import REGULAR, STEPS_PER_INTERVAL
from rmcore.market.requests import Requests, draw_requests
from rmcore.simulation.proposal import Outlook, propose_limits
from rmcore.simulation.selling import Sale, Simulation

_REVIEWS = 6
_HISTORY, _HISTORY_SEED, _AT_ONCE = 500, (0, 5), 25
_OFF_PACE, _SHIFT = 0.1, 0.1
_PRIOR_WEIGHT = 16.0


def open_sale(requests: Requests, policy: Policy) -> Sale:
    return Sale(requests, np.array(policy.market.fares, float), policy.market.capacity, policy.rates)


def sell(requests: Requests, policy: Policy) -> Simulation:
    sale = open_sale(requests, policy)
    if policy.control.response and policy.limits is not None:
        _sell_with_reviews(sale, policy, policy.limits)
    carry_on(sale, policy, policy.market.intervals)
    return sale.result


def carry_on(sale: Sale, policy: Policy, until: int) -> None:
    """Sell up to the end of an interval, by what the control worked out before sales opened."""
    if policy.limits is not None:
        sale.under_limits(until, policy.limits, nested=policy.control.nested)
    elif policy.offers is not None:
        levels, result = np.log(policy.control.levels * policy.market.demand), sale.result
        for seen in range(sale.interval, until):
            # Before the first interval, the last one is read, which still holds zeros.
            demand = likely_demand(
                result.by_class[:, seen - 1].sum(axis=1), result.exposure[:, seen - 1], policy.market
            )
            plans = np.interp(np.log(demand), levels, np.arange(len(levels))).round().astype(np.int64)
            sale.under_offers(seen + 1, policy.offers, plans)


def _sell_with_reviews(sale: Sale, policy: Policy, planned: IntArray) -> None:
    """Review every departure five times, against a history of regular ones under the planned limits."""
    market = policy.market
    past = open_sale(draw_requests(market, REGULAR, _HISTORY, _HISTORY_SEED), policy)
    carry_on(past, policy, market.intervals)
    limits = np.tile(planned, (len(sale.result.demand), 1))
    alerted = np.zeros(len(limits), dtype=bool)
    for seen in np.unique(np.ceil(np.arange(1, _REVIEWS) * market.intervals / _REVIEWS).astype(int)).tolist():
        sale.under_limits(seen, limits)
        curves, history = sale.result.curves[:, :seen], past.result.curves[:, :seen]
        if policy.control.response == "load-factor":
            excess = curves[:, -1:] / max(history[:, -1].mean(), 1) - 1
            shift = np.sign(excess) * (np.abs(excess) > _OFF_PACE) * round(_SHIFT * market.capacity)
            limits[:, 1:] = (planned[1:] - shift).clip(0, planned[0])
        else:
            alerted |= _alerts(curves, history)
            for row in np.flatnonzero(alerted).tolist():
                limits[row] = _revised(sale.result, row, seen, limits[row], policy)
    sale.under_limits(market.intervals, limits)


def _alerts(curves: FloatArray, history: FloatArray) -> BoolArray:
    """A few departures at a time join the history, as a night's do, so that a batch of outliers is not the norm."""
    batches = (np.vstack([history, curves[start : start + _AT_ONCE]]) for start in range(0, len(curves), _AT_ONCE))
    flags = [detect_by_pace(batch, Detector(method="pace")).is_outlier[len(history) :] for batch in batches]
    return np.concatenate([np.zeros(0, bool), *flags])


def _revised(result: Simulation, row: int, seen: int, limits: IntArray, policy: Policy) -> IntArray:
    sold = result.by_class[row, seen - 1].astype(np.int64)
    demand = estimate_demand(sold.sum(), result.exposure[row, seen - 1], policy.market.demand, _PRIOR_WEIGHT)
    to_come = policy.rates[seen * STEPS_PER_INTERVAL :]
    outlook = Outlook(
        result.fares, policy.market.capacity, sold, limits, to_come, float(demand.shape), float(demand.rate)
    )
    proposal = propose_limits(outlook, np.random.default_rng([seen, *sold]))
    return proposal.limits if proposal else limits
