"""Replications of a simulated market as `Comparable` curves, looked at several times during the sale.

Regular and outlier departures are drawn apart and joined only for detection. So every scenario of a market shares
its regular departures, and their extrapolations, which are most of the work.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import day_number
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.detectors.detector import Detector
from rmcore.detectors.dispatch import run_detector
from rmcore.evaluation.truth import Truth
from rmcore.extrapolation.forecasts import Continuation, Unfinished, completed
from rmcore.forecast.network import Assumptions, forecast_apart
from rmcore.market.demand import FIRST_DAY
from rmcore.market.requests import departure_days
from rmcore.scoring.comparison import detect, extrapolate
from rmcore.scoring.homogenising import homogenise_network
from rmcore.scoring.settings import Homogenising
from rmcore.scoring.verdicts import Verdicts
from rmcore.simulation.selling import Simulation


@dataclass(frozen=True)
class Sampling:
    seed: int
    replications: tuple[int, ...]
    looks: tuple[int, ...]
    """After how many intervals the detector looks. The last look is at departure."""
    with_revenue: bool = False
    shuffled: bool = False
    dated: bool = False
    samples_at_departure: int | None = None

    def at_look(self, seen: int, detector: Detector) -> Detector:
        if self.samples_at_departure and seen == self.looks[-1]:
            return detector.model_copy(update={"samples": self.samples_at_departure})
        return detector


class Sample(NamedTuple):
    """One replication."""

    replication: int
    rows: IntArray
    """Those of its departures, among the regular ones of its batch and then the outliers."""
    departures: IntArray
    curves: FloatArray
    is_outlier: BoolArray


@dataclass(frozen=True, eq=False)
class Replications:
    """Each simulation holds the replications one after another. In each, outliers replace the last departures."""

    departures: Simulation
    outliers: Simulation | None
    sampling: Sampling
    history: Simulation | None = None
    """Finished departures, for the extrapolation "pickup"."""

    @property
    def truth(self) -> tuple[Truth, ...]:
        pairs = itertools.product(self.sampling.replications, self.sampling.looks)
        return tuple(Truth(replication, seen, self._is_outlier()) for replication, seen in pairs)

    def unfinished(self) -> Iterator[Unfinished]:
        """Counts are exact in single precision, which halves what their forecasts take."""
        curves = self._curves().astype(np.float32)
        history = self.history.curves if self.history else None
        for seen in self.sampling.looks:
            yield Unfinished(curves[:, :seen], np.arange(float(curves.shape[1])), history)

    def samples(self) -> Iterator[Sample]:
        curves = self._curves()
        for place, replication in enumerate(self.sampling.replications):
            rows = self._rows(place)
            departures = day_number(FIRST_DAY) + departure_days(self.sampling.seed, replication, len(rows))
            yield Sample(replication, rows, departures, curves[rows], self._is_outlier())

    def verdicts(self, detector: Detector, continuations: Sequence[Continuation]) -> Iterator[Verdicts]:
        sampling = self.sampling
        for sample in self.samples():
            times = np.arange(float(sample.curves.shape[1]))
            for look, seen in enumerate(sampling.looks):
                random = np.random.default_rng([sampling.seed, sample.replication, seen])
                seed, as_run = int(random.integers(2**63)), sampling.at_look(seen, detector)
                if sampling.dated:
                    yield _as_a_real_leg(sample, seen, as_run, seed)
                    continue
                curves = sample.curves[:, random.permutation(seen) if sampling.shuffled else slice(seen)]
                if continuations:
                    curves = completed(curves, continuations[look].ahead[sample.rows])
                found = run_detector(np.ascontiguousarray(curves), times, as_run, seed)
                yield Verdicts("", found.score.astype(np.float32).astype(float), found.is_outlier, found.fallbacks)

    def _curves(self) -> FloatArray:
        parts = [self.departures, *([self.outliers] if self.outliers else [])]
        if self.sampling.with_revenue:
            return np.vstack([np.dstack([part.curves, part.revenue_curves]) for part in parts])
        return np.vstack([part.curves for part in parts])

    def _sizes(self) -> tuple[int, int]:
        """Return the departures of one replication, and the outliers among them."""
        count = len(self.sampling.replications)
        return len(self.departures.demand) // count, len(self.outliers.demand) // count if self.outliers else 0

    def _is_outlier(self) -> BoolArray:
        regular, outliers = self._sizes()
        return np.arange(regular) >= regular - outliers

    def _rows(self, place: int) -> IntArray:
        regular, outliers = self._sizes()
        first_outlier = len(self.departures.demand) + place * outliers
        return np.append(place * regular + np.arange(regular - outliers), first_outlier + np.arange(outliers))


def _as_a_real_leg(sample: Sample, seen: int, detector: Detector, seed: int) -> Verdicts:
    """Take the stages of real curves, with an interval for a day: screen, forecast, homogenise, extrapolate, detect."""
    order, (count, intervals) = np.argsort(sample.departures), sample.curves.shape
    values, unknown = np.where(np.arange(intervals) < seen, sample.curves[order], np.nan), np.full(count, np.nan)
    leg = LegCurves("", sample.departures[order], np.arange(intervals)[::-1].copy(), values, unknown, unknown)
    forecast = forecast_apart(Network((leg,)), Assumptions())
    curves = homogenise_network(forecast, Homogenising(for_pace=detector.method == "pace", seed=seed))
    (found,) = detect(curves, [extrapolate(curves, detector.extrapolator)], detector).samples
    assert found.departures is not None, "real curves have them"
    rows = order[np.searchsorted(leg.departures, found.departures)]
    score, is_alert = unknown.copy(), np.zeros(count, bool)
    score[rows], is_alert[rows] = found.score, found.is_alert
    return Verdicts("", score, is_alert, found.fallbacks)
