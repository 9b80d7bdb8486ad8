"""Recognising a departure that has sold out."""

import numpy as np

from rmcore.arrays import BoolArray, FloatArray

_FULL = 0.99
_AROUND = 4


def ceilings(values: FloatArray, capacity: FloatArray) -> FloatArray:
    """Return each departure's capacity as given, or else as the data shows it, or else infinity.

    A capacity shows as a high count at which far more departures peak than at the counts around it.
    """
    peaks = np.fmax.reduce(values, axis=1, initial=0)
    counts, often = np.unique(peaks, return_counts=True)
    below = np.append(0, often.cumsum())
    around = (
        below[np.searchsorted(counts, counts + _AROUND, "right")] - below[np.searchsorted(counts, counts - _AROUND)]
    )
    frequent = (often >= max(4, 0.015 * len(peaks))) & (often >= 2 + 4 * (around - often) / _AROUND)
    shown = np.append(counts[frequent & (counts >= max(0.8 * np.median(peaks), 2 * _AROUND))], np.inf)
    return np.where(capacity > 0, capacity, shown[np.searchsorted(shown, peaks)])


def is_sold_out(values: FloatArray, ceiling: FloatArray) -> BoolArray:
    return np.asarray(values >= _FULL * ceiling[:, None])
