"""Booking limits by EMSRb (Belobaba 1992) and its marginal-revenue forms (Fiig and others 2010)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rmcore.base.arrays import FloatArray, IntArray, as_floats, as_whole
from rmcore.base.errors import InputError
from rmcore.base.options import suggest


def booking_limits(
    fares: ArrayLike, mean: ArrayLike, variance: ArrayLike, capacity: int, method: str = "emsrb-mr"
) -> IntArray:
    """Return nested booking limits, dearest class first. Limit j caps class j and all cheaper ones together.

    Parameters
    ----------
    fares
        Dearest first.
    mean, variance
        Of the number of customers for whom each class is the dearest that they would buy.
    capacity
        The units for sale.
    method
        "fcfs" opens everything. "emsrb" takes the classes' demands as independent. "emsrb-mr" allows for buy-down as
        the paper does. "emsrb-mr-hull" offers only the classes on the concave hull of revenue against demand.

    Examples
    --------
    >>> booking_limits([400, 200], [50, 200], [49, 100], 120, "emsrb").tolist()
    [120, 70]
    """
    if not isinstance(method, str) or method not in CONTROLS:
        raise InputError(f'"{method}" is not a method of booking limits. {suggest(str(method), CONTROLS)}')
    prices, means, variances = _checked(fares=fares, mean=mean, variance=variance)
    return CONTROLS[method](prices, means, variances, as_whole(capacity, "capacity", 0, 10**9))


def _first_come(fares: FloatArray, mean: FloatArray, variance: FloatArray, capacity: int) -> IntArray:
    return np.full(len(fares), capacity)


def _with_buy_down(
    worth_of: Callable[[FloatArray, FloatArray], FloatArray],
    fares: FloatArray,
    mean: FloatArray,
    variance: FloatArray,
    capacity: int,
) -> IntArray:
    """EMSRb on what each class is worth. Classes that were folded together act as one, under the limit of the first."""
    worth = worth_of(fares, mean)
    firsts = np.where(np.diff(worth, prepend=np.nan) == 0, 0, np.arange(len(worth)))
    return np.asarray(_emsrb(worth, mean, variance, capacity)[np.maximum.accumulate(firsts)])


def _checked(**given: ArrayLike) -> list[FloatArray]:
    arrays = [as_floats(values, name) for name, values in given.items()]
    for name, array in zip(given, arrays, strict=True):
        if array.ndim != 1 or not len(array) or array.shape != arrays[0].shape:
            raise InputError(f"fares, mean and variance must each have one number for each class; check {name}.")
        if not (np.isfinite(array) & (array >= 0)).all():
            raise InputError(f"{name} must have no missing or negative values; got {array.tolist()}.")
    if (np.diff(arrays[0]) > 0).any() or not arrays[0].all():
        raise InputError(f"fares must be above zero and ordered, dearest first; got {arrays[0].tolist()}.")
    return arrays


def _emsrb(fares: FloatArray, mean: FloatArray, variance: FloatArray, capacity: int) -> IntArray:
    """Protect seats from each class for all dearer ones together. A class worth nothing is closed."""
    if not mean.any():
        return _first_come(fares, mean, variance, capacity)
    demand, spread = mean.cumsum()[:-1], np.sqrt(variance.cumsum()[:-1])
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = fares[1:] / ((fares * mean).cumsum()[:-1] / demand)
        protection = np.where(ratio < 1, demand + special.ndtri(1 - ratio) * spread, 0)
    protection = np.where(fares[1:] > 0, protection, capacity).clip(0, capacity)
    return np.asarray(capacity - np.maximum.accumulate(np.append(0, protection)).round().astype(np.int64))


def _marginal_fares(fares: FloatArray, mean: FloatArray) -> FloatArray:
    """Return what opening each class adds, per extra customer. One that adds nothing is folded into the next."""
    gain = np.diff(fares * mean.cumsum(), prepend=0)
    marginal = np.divide(gain, mean, out=np.zeros(len(mean)), where=mean > 0).clip(0)
    for at in reversed(range(len(mean) - 1)):
        marginal[at] = marginal[at] or marginal[at + 1]
    return np.asarray(marginal)


def _hull_fares(fares: FloatArray, mean: FloatArray) -> FloatArray:
    """Return the slope of the upper concave hull over each class, and zero beyond its peak."""
    demand = np.append(0, mean.cumsum())
    revenue = np.append(0, fares) * demand
    slopes, corner = np.zeros(len(mean)), 0
    while corner < len(mean):
        extra = demand[corner + 1 :] - demand[corner]
        rises = np.divide(revenue[corner + 1 :] - revenue[corner], extra, out=np.zeros(len(extra)), where=extra > 0)
        reach = corner + 1 + int(rises.argmax())
        slopes[corner:reach] = max(rises.max(), 0)
        corner = reach
    return slopes


CONTROLS: dict[str, Callable[[FloatArray, FloatArray, FloatArray, int], IntArray]] = {
    "fcfs": _first_come,
    "emsrb": _emsrb,
    "emsrb-mr": partial(_with_buy_down, _marginal_fares),
    "emsrb-mr-hull": partial(_with_buy_down, _hull_fares),
}
"""Each takes `fares`, `mean`, `variance` and `capacity`, as a user's does."""
