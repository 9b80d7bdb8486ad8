"""The paper's recipe for real curves: remove weekday and horizon effects, then run a detector on what is left."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.fallbacks import Fallback
from rmcore.base.robust import quantiles
from rmcore.bookings.curves import LegCurves
from rmcore.detectors import depth
from rmcore.detectors.detector import Detector
from rmcore.detectors.dispatch import run_on_continued
from rmcore.detectors.halfspace import time_weights
from rmcore.detectors.result import FEWEST_CURVES, Scores
from rmcore.extrapolation.forecasts import Continuation, Unfinished
from rmcore.forecast.model import RouteFit
from rmcore.scoring.regression import design_matrix, fit_curves
from rmcore.scoring.remarks import Kind, Remark
from rmcore.scoring.settings import Shortened
from rmcore.scoring.verdicts import Verdicts
from rmcore.screening.horizons import shortened_horizons

_FEWEST_SAMPLES = 40
_PEERS_TO_EXTRAPOLATE = 200
_TIED_DIGITS = 6
"""Residuals are rounded, which keeps equal ones tied."""


@dataclass(frozen=True, eq=False)
class RegressedLeg:
    """A leg with the paper's regression on weekday and horizon. That is the detector's own, and is never shown."""

    curves: LegCurves
    shortened: BoolArray
    fitted: FloatArray

    @classmethod
    def of(cls, fit: RouteFit, place: int, shortened: Shortened, penalty: float) -> Self:
        curves = _comparable(fit, place)
        is_short = shortened_horizons(curves, shortened)
        regular, design = curves.without_events(curves.filled), design_matrix(curves.weekdays, is_short)
        return cls(curves, is_short, fit_curves(regular, -curves.days.astype(float), design, penalty))

    @cached_property
    def asked(self) -> IntArray:
        """The departures to score: those that are open and have a usable count."""
        return np.flatnonzero(self.curves.is_open & (self.curves.latest >= 0))

    @property
    def strays(self) -> BoolArray:
        """On a nearly empty leg, a curve can be rare and still lie within one booking of the usual throughout."""
        curves = self.curves
        middle = self.fitted + quantiles(curves.without_events(curves.filled) - self.fitted, 0.5)
        return np.asarray(np.fmax.reduce(np.abs(curves.values - middle.clip(0))[self.asked], axis=1, initial=0) > 1)

    def too_few_peers(self, row: int, known: int) -> Remark:
        """`known` departures, this one among them, have reached its latest day."""
        curves = self.curves
        days = int(curves.days[curves.latest[row]])
        return Remark(curves.leg, int(curves.departures[row]), Kind.TOO_FEW_PEERS, days, count=known - 1)


def _comparable(fit: RouteFit, place: int) -> LegCurves:
    """The regression knows of no shock, and of no log that starts late. So it gets the counts without those."""
    panel, leg = fit.panel, fit.panel.legs[place]
    if not leg.shocks and leg.log_start is None:
        return leg.curves
    values = leg.curves.values + (fit.before_level * panel.is_unrecorded).sum(axis=1)[panel.rows_of(place), None]
    for shock in leg.shocks:
        values = np.where(leg.curves.observed_on >= shock.day, values / shock.factor, values)
    return replace(leg.curves, values=values)


@dataclass(frozen=True, eq=False)
class _Sample:
    """The departures that have reached one day, up to that day."""

    asked: IntArray
    """Places among the leg's departures asked about."""
    peers: IntArray
    columns: IntArray
    horizon: IntArray
    """The columns, followed by the checkpoints still to come."""


class ResidualSamples:
    """Compares each departure asked about with all those of its leg that have reached its day, up to that day."""

    def __init__(self, leg: RegressedLeg, *, extrapolated: bool) -> None:
        self._leg, self._curves = leg, leg.curves
        self._residuals = (leg.curves.filled - leg.fitted).round(_TIED_DIGITS)
        self._first_known = np.argmax(~np.isnan(self._residuals), axis=1)
        self._samples = [self._sample(day, extrapolated) for day in np.unique(leg.curves.latest[leg.asked])]
        self._found: list[tuple[_Sample, Scores]] = []

    def unfinished(self) -> Iterator[Unfinished]:
        for sample in self._samples:
            if len(sample.peers) >= FEWEST_CURVES:
                whole = self._residuals[:, sample.horizon]
                finished = whole[~np.isnan(whole).any(axis=1)]
                yield Unfinished(self._values(sample), self._times(sample), finished if len(finished) else None)

    def exceedances(self, detector: Detector, seed: int) -> tuple[Verdicts, FloatArray]:
        """Return depth's verdicts, and (threshold - depth) / threshold for every departure of the leg, or NaN.

        Those that have left are taken at the latest day that any open one has reached.
        """
        verdicts, exceedances = (
            self.judge(detector, itertools.repeat(None), seed),
            np.full(len(self._residuals), np.nan),
        )
        for sample, found in self._found:
            own = 1 - (1 - found.score) / found.threshold if found.threshold else np.full(len(sample.peers), -1.0)
            is_wanted = ~self._curves.is_open[sample.peers] | np.isin(sample.peers, self._leg.asked[sample.asked])
            exceedances[sample.peers[is_wanted]] = own[is_wanted]
        return verdicts, exceedances

    def judge(self, detector: Detector, continuations: Iterator[Continuation | None], seed: int) -> Verdicts:
        """Take one of the continuations for each of the `unfinished` samples."""
        rows = self._leg.asked
        score, p_value = np.full((2, len(rows)), np.nan)
        is_alert, is_high = np.zeros((2, len(rows)), dtype=bool)
        remarks: list[Remark] = []
        fallbacks: list[Fallback] = []
        for sample in self._samples:
            asked = sample.asked
            if len(sample.peers) < FEWEST_CURVES:
                remarks += [self._leg.too_few_peers(row, len(sample.peers)) for row in rows[asked]]
                continue
            values, own = self._values(sample), np.searchsorted(sample.peers, rows[asked])
            compared = self._as_counts(values, sample) if detector.method == "tolerance-poisson" else values
            with_its_share = _sharing_samples(detector, len(asked), len(rows))
            found = run_on_continued(compared, next(continuations), self._times(sample), with_its_share, seed)
            fallbacks += found.fallbacks
            self._found.append((sample, found))
            score[asked], is_alert[asked] = found.score[own], found.is_outlier[own]
            if found.p_value is not None:
                p_value[asked] = found.p_value[own]
            if detector.method == "depth":
                # With few checkpoints, repeated removal reaches curves that are not rare enough to be worth an alert.
                is_alert[asked] &= p_value[asked] <= 2 * detector.percentile / 100
            gaps = values[own] - np.median(values, axis=0)
            is_high[asked] = (gaps * time_weights(self._times(sample)[: len(sample.columns)])).sum(axis=1) >= 0
            for at, gap in zip(asked[is_alert[asked]], gaps[is_alert[asked]], strict=True):
                remarks += self._furthest_out(rows[at], gap, sample, high=is_high[at])
        departures = self._curves.departures[rows]
        return Verdicts(self._curves.leg, score, is_alert, tuple(fallbacks), departures, p_value, is_high, (*remarks,))

    def _sample(self, column: int, extrapolated: bool) -> _Sample:
        curves, rows = self._curves, self._leg.asked
        asked = np.flatnonzero(curves.latest[rows] == column)
        peers = np.flatnonzero(~np.isnan(self._residuals[:, column]))
        if extrapolated and len(curves.checkpoints) < len(curves.days):
            # With daily data, every peer is extrapolated anew for each day asked about.
            peers = np.union1d(peers[-_PEERS_TO_EXTRAPOLATE:], rows[asked])
        columns = np.append(curves.checkpoints[curves.checkpoints < column], column)
        return _Sample(asked, peers, columns, np.append(columns, curves.checkpoints[curves.checkpoints > column]))

    def _values(self, sample: _Sample) -> FloatArray:
        """Before its first count, a curve is taken to stand where it then stood."""
        columns = np.maximum(sample.columns, self._first_known[sample.peers, None])
        return np.asarray(self._residuals[sample.peers[:, None], columns])

    def _times(self, sample: _Sample) -> FloatArray:
        return -self._curves.days[sample.horizon].astype(float)

    def _as_counts(self, values: FloatArray, sample: _Sample) -> FloatArray:
        return np.asarray(np.maximum(values + self._leg.fitted[:, sample.columns].mean(axis=0), 0).round())

    def _furthest_out(self, row: int, gaps: FloatArray, sample: _Sample, *, high: bool) -> Iterator[Remark]:
        """Name the checkpoint that lay furthest out, unless it is the latest."""
        curves, at = self._curves, int(np.argmax(gaps if high else -gaps))
        if at < len(gaps) - 1:
            days = int(curves.days[sample.columns[at]])
            yield Remark(curves.leg, int(curves.departures[row]), Kind.FURTHEST_OUT, days, abs(float(gaps[at])))


def _sharing_samples(detector: Detector, asked_here: int, asked_in_all: int) -> Detector:
    """Each day asked about needs a bootstrap of its own, so the days share the detector's samples."""
    if detector.method != "depth":
        return detector
    samples = detector.samples or depth.SAMPLES
    share = max(min(_FEWEST_SAMPLES, samples), samples * asked_here // asked_in_all)
    return detector.model_copy(update={"samples": share})
