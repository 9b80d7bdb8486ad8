"""Running a control through a sale. It sees the regular forecast and the bookings, never the true demand."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.control.beliefs import PlanChoice
from rmcore.control.policy import Policy
from rmcore.control.programme import Offers
from rmcore.detectors.detector import Detector
from rmcore.detectors.pace.undated import detect_by_pace
from rmcore.market.demand import REGULAR
from rmcore.market.requests import Requests, draw_requests
from rmcore.simulation.proposal import RemainingSale, propose_limits
from rmcore.simulation.selling import Sale, Simulation

_REVIEWS = 6
_HISTORY, _HISTORY_SEED, _AT_ONCE = 500, (0, 5), 25
_DOUBTS = (0.4, 1.8)
_LIKELY, _LATE = 0.5, 0.5
_OFF_PACE, _SHIFT = 0.1, 0.1


def open_sale(requests: Requests, policy: Policy) -> Sale:
    fares = np.array(policy.market.fares, float)
    return Sale(requests, fares, policy.market.capacity, policy.rates, notes_offers=policy.markets is not None)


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
    elif policy.offers is not None and policy.markets is None:
        sale.under_offers(until, policy.offers, np.zeros(len(sale.result.demand), np.int64))
    elif policy.offers is not None and policy.markets is not None:
        _sell_adaptively(sale, policy.offers, PlanChoice(policy.markets, policy.control.levels, sale.offered), until)


def _sell_adaptively(sale: Sale, offers: Offers, choice: PlanChoice, until: int) -> None:
    for seen in range(sale.interval, until):
        choice.note(sale.sold_in(choice.seen))
        sale.under_offers(seen + 1, offers, choice.plans())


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
            is_ahead = curves[:, -1] > np.median(history[:, -1])
            sold, offered = sale.sold_in(0, alerted).astype(float), sale.offered[alerted, :seen]
            for at, row in enumerate(np.flatnonzero(alerted).tolist()):
                held = sale.result.by_class[row, seen - 1].astype(np.int64)
                limits[row] = _revised((sold[at], offered[at]), held, limits[row], policy, bool(is_ahead[row]))
    sale.under_limits(market.intervals, limits)


def _alerts(curves: FloatArray, history: FloatArray) -> BoolArray:
    """A few departures at a time join the history, as a night's do, so that a batch of outliers is not the norm."""
    batches = (np.vstack([history, curves[start : start + _AT_ONCE]]) for start in range(0, len(curves), _AT_ONCE))
    flags = [detect_by_pace(batch, Detector(method="pace")).is_outlier[len(history) :] for batch in batches]
    return np.concatenate([np.zeros(0, bool), *flags])


def _revised(
    so_far: tuple[FloatArray, FloatArray], held: IntArray, limits: IntArray, policy: Policy, is_ahead: bool
) -> IntArray:
    """Simulate the rest of the sale in the mean of the markets, each by its posterior weight."""
    (sold, offered), markets = so_far, policy.markets
    assert markets is not None, "this response has them"
    weights = markets.weights(sold[None], offered[None])[0].astype(float)
    volumes = markets.volumes(sold[None], offered[None])[0]
    seen, total = len(sold), sold.sum(axis=0).astype(np.int64)
    to_come = volumes[:, None, None] * markets.rates[:, seen:]
    sizes = to_come.sum(axis=(1, 2))
    mean_square = weights @ (sizes**2 * (1 + 1 / (markets.shapes + total.sum())))
    shape = float(1 / (mean_square / (weights @ sizes + 1e-12) ** 2 - 1 + 1e-6).clip(1e-6))
    fares, rates = np.array(policy.market.fares, float), np.tensordot(weights, to_come, 1)
    # A seat sold cheaply is gone, while a closed class can open again. So looser limits need more to go on.
    is_volume_alone = weights[:2].sum() > _LIKELY
    may_loosen = is_volume_alone or (not is_ahead and seen >= _LATE * policy.market.intervals)
    outlook = RemainingSale(
        fares, policy.market.capacity, held, limits, rates, shape, shape, None if may_loosen else True, _DOUBTS
    )
    proposal = propose_limits(outlook, np.random.default_rng([seen, *total]))
    return proposal.limits if proposal else limits
