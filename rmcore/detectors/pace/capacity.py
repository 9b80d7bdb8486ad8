"""Recognising a departure that has sold out."""

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.robust import median
from rmcore.base.rows import highest_so_far
from rmcore.detectors.pace.tuning import Tuning


def capacities(values: FloatArray, given: FloatArray, tuning: Tuning, finished: BoolArray | None = None) -> FloatArray:
    """Return each departure's capacity as given, or else as the data shows it, or else infinity.

    A capacity shows as a high count at which far more departures peak than at the counts around it. Only the
    `finished` ones show it; by default all are. Once most of the latest departures to reach it have gone past it, it is
    the capacity only of those that peak at it.
    """
    peaks = np.maximum(highest_so_far(values)[:, -1], 0)
    of_finished = peaks if finished is None else peaks[finished]
    if not (len(of_finished) and len(shown := _shown(np.sort(of_finished), tuning))):
        return np.where(given > 0, given, np.inf)
    in_force = np.array([*(count for count in shown if _still_stops(of_finished, count, tuning)), np.inf])
    evident = np.where(np.isin(peaks, shown), peaks, in_force[np.searchsorted(in_force, peaks)])
    return np.where(given > 0, given, evident)


def _shown(peaks: FloatArray, tuning: Tuning) -> FloatArray:
    """The peaks are in order."""
    counts, window = peaks[np.concatenate([[True], peaks[1:] != peaks[:-1]])], tuning.capacity_window
    departures = peaks.searchsorted(counts, "right") - peaks.searchsorted(counts)
    in_window = peaks.searchsorted(counts + window, "right") - peaks.searchsorted(counts - window)
    (least, least_share), (base, factor) = tuning.capacity_least, tuning.capacity_contrast
    is_common = departures >= max(least, least_share * len(peaks))
    stands_out = departures >= base + factor * (in_window - departures) / window
    is_high = counts >= max(tuning.capacity_least_height * median(peaks), 2 * window)
    return np.asarray(counts[is_common & stands_out & is_high])


def _still_stops(peaks: FloatArray, capacity: float, tuning: Tuning) -> bool:
    latest = peaks[peaks >= capacity][-tuning.capacity_latest :]
    return median(latest) <= capacity + tuning.capacity_window


def is_sold_out(values: FloatArray, capacity: FloatArray, tuning: Tuning) -> BoolArray:
    return np.asarray(values >= tuning.sold_out_share * capacity[:, None])
