"""The paper's analysis of a railway (section 6.4 and appendix C.10), on the largest leg of any booking export."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from rmcore.arrays import FloatArray, IntArray
from rmcore.bookings.curves import leg_curves
from rmcore.bookings.horizons import shortened_horizons
from rmcore.bookings.reading import Export
from rmcore.detection.departures import score_leg
from rmcore.detection.regression import design_matrix, fit_curves
from rmcore.detection.scores import Scores
from rmcore.detection.scoring import Scoring


@dataclass(frozen=True, eq=False)
class RailwayAnalysis:
    source: str
    leg: str
    scores: Scores
    days: IntArray
    variation: FloatArray
    """The standard deviation of bookings over their mean, at each of the days."""
    fitted: dict[int, FloatArray]
    """The regression curve of each weekday, at an ordinary horizon. Monday is 0."""


def analyse_railway(export: Export, ranges: tuple[tuple[date, date], ...] | None, penalty: float) -> RailwayAnalysis:
    sizes = export.table.group_by("leg").agg(size=pl.col("departure").n_unique())
    leg = sizes.sort("size", "leg", descending=[True, False])["leg"][0]
    curves = leg_curves(export.table.filter(leg=leg))
    scores = score_leg(curves, None, Scoring(method="depth", shortened=ranges, penalty=penalty))
    values, days = curves.filled[:, curves.checkpoints], curves.days[curves.checkpoints]
    shortened = shortened_horizons(curves, ranges)
    fitted = fit_curves(values, -days.astype(float), design_matrix(curves.weekdays, shortened), penalty)
    known = np.ma.masked_invalid(values)
    variation = np.ma.filled(known.std(axis=0) / known.mean(axis=0), np.nan)
    by_weekday = dict(
        sorted(zip(curves.weekdays[~shortened].tolist(), fitted[~shortened], strict=True), key=lambda pair: pair[0])
    )
    return RailwayAnalysis(export.name, leg, scores, days, variation, by_weekday)
