"""The method for networks of Rennie, Cleophas, Sykulski and Dost (OR Spectrum, 2024).

Legs that book alike form clusters. On each date, the amounts by which a cluster's curves are too shallow are added up,
and a generalised Pareto law grades the sum.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.detectors.detector import Detector
from rmcore.detectors.halfspace import time_weights
from rmcore.detectors.result import FEWEST_CURVES
from rmcore.scoring.residuals import RegressedLeg, ResidualSamples
from rmcore.scoring.verdicts import Verdicts

_LEAST_CORRELATION = 0.5
_GRID_POINTS = 12
_FEWEST_SUMS = 10
"""With fewer sums above zero, a cluster's law is an exponential one."""
_PRIOR_SUM = 0.1
_TINY = 1e-12


@dataclass(frozen=True)
class ClusterOutlier:
    """A date on which some of a cluster's curves were too shallow."""

    legs: tuple[int, ...]
    departure: int
    total: float
    p_value: float


@dataclass(frozen=True, eq=False)
class NetworkDepth:
    verdicts: tuple[Verdicts, ...]
    outliers: tuple[ClusterOutlier, ...]
    dates_judged: int
    """Of all clusters together."""


def judge_by_network_depth(legs: Sequence[RegressedLeg], detector: Detector, seed: int) -> NetworkDepth:
    """Every leg of a cluster gets the date's sum as its score. Those that add to a rare sum are alerts."""
    by_depth = Detector(method="depth", percentile=detector.percentile)
    judged = [ResidualSamples(leg, extrapolated=False).exceedances(by_depth, seed) for leg in legs]
    verdicts, outliers, dates_judged = [verdict for verdict, _ in judged], list[ClusterOutlier](), 0
    for cluster in clusters(dynamical_correlations(legs)):
        sums: defaultdict[int, float] = defaultdict(float)
        for leg in cluster:
            for day, exceedance in zip(legs[leg].curves.departures.tolist(), judged[leg][1], strict=True):
                if not np.isnan(exceedance):
                    sums[day] += max(exceedance, 0)
        chance = dict(zip(sums, _p_values(np.array(list(sums.values()))), strict=True))
        adding: defaultdict[int, list[int]] = defaultdict(list)
        for leg in cluster:
            own, days = judged[leg][1][legs[leg].asked], legs[leg].curves.departures[legs[leg].asked].tolist()
            total = np.array([sums.get(day, 0.0) for day in days])
            p_value = np.where(np.isnan(own), np.nan, [chance.get(day, 1.0) for day in days])
            score = np.where((total > 0) & ~np.isnan(own), total, own)
            is_alert = (own >= 0) & (p_value <= detector.percentile / 100)
            verdicts[leg] = replace(verdicts[leg], score=score, p_value=p_value, is_alert=is_alert)
            for at in np.flatnonzero(own > 0):
                adding[days[at]].append(leg)
        outliers += [ClusterOutlier(tuple(hit), day, sums[day], chance[day]) for day, hit in adding.items()]
        dates_judged += len({day for leg in cluster for day in legs[leg].curves.departures[legs[leg].asked].tolist()})
    return NetworkDepth(tuple(verdicts), tuple(outliers), dates_judged)


def dynamical_correlations(legs: Sequence[RegressedLeg]) -> FloatArray:
    """Return for each two legs the mean, over their shared dates, of the cosine between their centred residual curves.

    This is the measure of Dubin and Müller (2005). It is 0 where they share too few finished departures.
    """
    horizon = min(int(leg.curves.days[0]) for leg in legs)
    grid = np.unique(np.linspace(0, horizon, _GRID_POINTS).round())[::-1]
    weights = time_weights(-grid)
    dates = np.unique(np.concatenate([leg.curves.departures for leg in legs]))
    shapes = np.zeros((len(legs), len(dates), len(grid)), np.float32)
    for own, leg in zip(shapes, legs, strict=True):
        columns = np.abs(leg.curves.days[:, None] - grid).argmin(axis=0)
        residuals = (leg.curves.filled - leg.fitted)[:, columns]
        centred = np.nan_to_num(residuals - np.average(residuals, 1, weights)[:, None]) * np.sqrt(weights)
        own[np.searchsorted(dates, leg.curves.departures)] = centred / (
            np.linalg.norm(centred, axis=1)[:, None] + _TINY
        )
    flat, has = shapes.reshape(len(legs), -1), np.asarray(shapes.any(axis=2)).astype(np.float32)
    shared = has @ has.T
    return np.where(shared >= FEWEST_CURVES, flat @ flat.T / np.maximum(shared, 1), 0.0)


def clusters(correlations: FloatArray) -> Iterator[IntArray]:
    """Cut the minimum spanning tree where the correlation is below 0.5.

    >>> [each.tolist() for each in clusters(np.array([[1, 0.8, 0.1], [0.8, 1, 0.4], [0.1, 0.4, 1]]))]
    [[0, 1], [2]]
    """
    # SciPy reads a weight of zero as no edge, so the weights are 2 - correlation.
    tree = scipy.sparse.csgraph.minimum_spanning_tree(2 - correlations).toarray()
    count, labels = scipy.sparse.csgraph.connected_components(
        (tree > 0) & (correlations >= _LEAST_CORRELATION), directed=False
    )
    return (np.flatnonzero(labels == label) for label in range(count))


def _p_values(sums: FloatArray) -> FloatArray:
    """Return P(sum > 0) * the Pareto law's chance of a larger one. Its shape is at least 0, so that it has no end."""
    positive = sums[sums > 0]
    shape, scale = 0.0, (positive.sum() + _PRIOR_SUM) / (len(positive) + 1)
    if len(np.unique(positive)) >= _FEWEST_SUMS:
        fitted, _, fitted_scale = scipy.stats.genpareto.fit(positive, floc=0)
        shape, scale = (fitted, fitted_scale) if fitted > 0 else (shape, scale)
    return np.where(
        sums > 0, len(positive) / max(len(sums), 1) * scipy.stats.genpareto.sf(sums, shape, scale=scale), 1.0
    )
