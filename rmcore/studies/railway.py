"""The paper's analysis of a railway (section 6.4 and appendix C.10), on the largest leg of any booking export."""

from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.response.assessment import Assessment
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.regression import design_matrix, fit_curves


@dataclass(frozen=True, eq=False)
class RailwayAnalysis:
    source: str
    leg: str
    assessment: Assessment
    days: IntArray
    variation: FloatArray
    """The standard deviation of bookings over their mean, at each of the days."""
    fitted: dict[int, FloatArray]
    """The regression curve of each weekday, at an ordinary horizon. Monday is 0."""


def analyse_railway(
    source: str, network: HomogenisedNetwork, assessment: Assessment, penalty: float
) -> RailwayAnalysis:
    curves, shortened = network.forecast.routes[0].fit.panel.legs[0].reported, network.regressed[0].shortened
    values, days = curves.filled[:, curves.checkpoints], curves.days[curves.checkpoints]
    fitted = fit_curves(values, -days.astype(float), design_matrix(curves.weekdays, shortened), penalty)
    known = np.ma.masked_invalid(values)
    variation = np.ma.filled(known.std(axis=0) / known.mean(axis=0), np.nan)
    by_weekday = dict(
        sorted(zip(curves.weekdays[~shortened].tolist(), fitted[~shortened], strict=True), key=lambda pair: pair[0])
    )
    return RailwayAnalysis(source, curves.leg, assessment, days, variation, by_weekday)
