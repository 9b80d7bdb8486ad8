"""The law of one cell's pickup: that of single bookings near its mean, with a heavy tail for groups.

A group of 40 says less about demand than 40 single bookings. Under such a law, a count x tells as much as

    damped(x) = mean + s * asinh((x - mean) / s),    s = tail * sqrt(dispersion * (mean + 1))

which is x itself near the mean, and grows only as log x far from it. The dispersion is 1 for Poisson counts.
"""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel

_TINY = 1e-9


@kernel
def dispersion_by_column(counts: FloatArray, mean: FloatArray, is_used: BoolArray, band: IntArray) -> FloatArray:
    """Return (Σ |count - mean| / the same for Poisson counts)² in each column's band, and at least 1."""
    errors, poisson = np.zeros(band[0] + 1), np.zeros(band[0] + 1)
    for row in range(len(counts)):
        for column in range(len(band)):
            if is_used[row, column]:
                due = mean[row, column]
                errors[band[column]] += abs(counts[row, column] - due)
                poisson[band[column]] += min(np.sqrt(2 * due / np.pi), 2 * due)
    dispersion = np.empty(len(band))
    for column in range(len(band)):
        dispersion[column] = max(errors[band[column]] / (poisson[band[column]] + _TINY), 1.0) ** 2
    return dispersion


@kernel
def damped(counts: FloatArray, mean: FloatArray, dispersion: FloatArray, tail: float) -> FloatArray:
    """
    >>> damped(np.array([[4.0, 40]]), np.full((1, 2), 3.0), np.ones(2), 3.0).round(1).tolist()
    [[4.0, 18.1]]
    """
    found = np.empty(counts.shape)
    for row in range(len(counts)):
        for column in range(counts.shape[1]):
            due = mean[row, column]
            reach = tail * np.sqrt(dispersion[column] * (due + 1))
            found[row, column] = due + reach * _asinh((counts[row, column] - due) / reach)
    return found


@kernel
def _asinh(x: float) -> float:
    """Most cells are near their mean, where the series is exact to four digits, and much quicker."""
    if abs(x) < 0.4:
        return x * (1 - x * x * (1 / 6 - x * x * 3 / 40))
    return float(np.copysign(np.log(abs(x) + np.sqrt(x * x + 1)), x))
