"""Recognising a departure that has sold out."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.rows import highest_so_far
from rmcore.detectors.pace.tuning import Tuning


def capacities(values: FloatArray, given: FloatArray, tuning: Tuning, finished: BoolArray | None = None) -> FloatArray:
    """Return each departure's capacity as given, or else as the data shows it, or else infinity.

    A capacity shows as a high count at which far more departures peak than at the counts around it. Only the
    `finished` ones show it; by default all are.
    """
    peaks = highest_so_far(values)[:, -1].clip(0)
    of_finished = peaks if finished is None else peaks[finished]
    if not len(of_finished):
        return np.where(given > 0, given, np.inf)
    counts, departures = np.unique(of_finished, return_counts=True)
    window, below = tuning.capacity_window, np.append(0, departures.cumsum())
    in_window = (
        below[np.searchsorted(counts, counts + window, "right")] - below[np.searchsorted(counts, counts - window)]
    )
    (least, least_share), (base, factor) = tuning.capacity_least, tuning.capacity_contrast
    is_common = departures >= max(least, least_share * len(of_finished))
    stands_out = departures >= base + factor * (in_window - departures) / window
    is_high = counts >= max(tuning.capacity_least_height * np.median(of_finished), 2 * window)
    shown = np.append(counts[is_common & stands_out & is_high], np.inf)
    return np.where(given > 0, given, shown[np.searchsorted(shown, peaks)])


def is_sold_out(values: FloatArray, capacity: FloatArray, tuning: Tuning) -> BoolArray:
    return np.asarray(values >= tuning.sold_out_share * capacity[:, None])
