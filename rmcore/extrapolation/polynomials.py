"""The lag polynomials of an ARMA model."""

import math

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray
from rmcore.base.compiled import kernel

ComplexArray = NDArray[np.complex128]


@kernel
def inverse_roots(coefficients: FloatArray, sign: float) -> ComplexArray:
    """Return the reciprocals of the roots of 1 + sign * (c1 z + c2 z^2 + ...), by the Durand-Kerner iteration."""
    degree = len(coefficients)
    roots = np.empty(degree, np.complex128)
    guess = 1.0 + 0.0j
    for at in range(degree):
        guess *= 0.4 + 0.9j
        roots[at] = guess
    for _ in range(200):
        moved = 0.0
        for at in range(degree):
            value, others = 1.0 + 0.0j, 1.0 + 0.0j
            for other in range(degree):
                value = value * roots[at] + sign * coefficients[other]
                if other != at:
                    others *= roots[at] - roots[other]
            if others != 0:
                roots[at] -= value / others
                moved += abs(value / others)
        if moved < 1e-13:
            break
    return roots


@kernel
def make_invertible(theta: FloatArray) -> None:
    """Mirror the roots of a moving average that lie inside the unit circle. The likelihood stays the same."""
    roots = inverse_roots(theta, 1.0)
    product = np.zeros(len(theta) + 1, np.complex128)
    product[0] = 1.0
    mirrored = False
    for at in range(len(theta)):
        outside = abs(roots[at]) > 1
        mirrored |= outside
        root = 1 / roots[at] if outside else roots[at]
        for power in range(at + 1, 0, -1):
            product[power] -= root * product[power - 1]
    if mirrored:
        for at in range(len(theta)):
            theta[at] = product[at + 1].real


@kernel
def is_near_unit_root(coefficients: FloatArray, sign: float) -> bool:
    roots = inverse_roots(coefficients, sign)
    largest = 0.0
    for at in range(len(roots)):
        largest = max(largest, abs(roots[at]))
    return largest > 1 / 1.01


@kernel
def free_autoregression(phi: FloatArray) -> bool:
    """Replace coefficients by the artanh of their partial autocorrelations (Jones 1980). Fail if not stationary."""
    for last in range(len(phi) - 1, -1, -1):
        partial = phi[last]
        if not abs(partial) < 1:
            return False
        for at in range((last + 1) // 2):
            one, other = phi[at], phi[last - 1 - at]
            phi[at] = (one + partial * other) / (1 - partial * partial)
            phi[last - 1 - at] = (other + partial * one) / (1 - partial * partial)
        phi[last] = math.atanh(partial)
    return True
