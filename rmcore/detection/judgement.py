"""Running a detector on one real leg, around its data faults and shocks."""

from typing import NamedTuple

import numpy as np

from rmcore.arrays import BoolArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.faults import Screening, screen
from rmcore.bookings.files.dates import day_date
from rmcore.bookings.horizons import shortened_horizons
from rmcore.detection.homogenised import judge_homogenised
from rmcore.detection.notices import describe_shock
from rmcore.detection.pace.leg import judge_pace
from rmcore.detection.scoring import Scoring
from rmcore.detection.verdicts import Verdicts

_SHOCK_DAYS = 14


class Judgement(NamedTuple):
    screening: Screening
    targets: IntArray
    shortened: BoolArray
    verdicts: Verdicts


def judge_leg(reported: LegCurves, today: int | None, scoring: Scoring) -> Judgement:
    """Screen a leg for faults, and run the detector on the departures asked about that have a usable count."""
    screening = screen(reported, today)
    curves = screening.curves
    targets = np.flatnonzero((curves.departures >= (today or 0)) & (curves.latest >= 0))
    shortened = shortened_horizons(curves, scoring.shortened)
    if scoring.method == "pace":
        verdicts = judge_pace(curves, targets, shortened, scoring, hindsight=today is None)
    else:
        verdicts = judge_homogenised(curves, targets, shortened, scoring)
    return Judgement(screening, targets, shortened, verdicts)


def put_shocks_back(verdicts: Verdicts, targets: IntArray, screening: Screening, today: int | None) -> None:
    """Raise the expectations by what the shocks added. The departure that was hit hardest carries the leg's alert."""
    for band in (verdicts.expected, verdicts.low, verdicts.high):
        band[:] = np.maximum(band + screening.jumps[targets], 0)
    free = {row: at for at, row in enumerate(targets.tolist()) if not np.isnan(verdicts.score[at])}
    for shock in screening.shocks:
        hit = [free[row] for row in shock.rows if row in free and free[row] not in verdicts.shocks]
        if hit and (today is None or shock.day > today - _SHOCK_DAYS):
            # A departure that is an alert by itself keeps its own.
            at = next((at for at in hit if not verdicts.is_alert[at]), hit[0])
            verdicts.shocks[at], verdicts.remark[at] = day_date(shock.day), describe_shock(shock)
            verdicts.is_alert[at], verdicts.is_high[at] = True, shock.factor > 1
            verdicts.p_value[at], verdicts.score[at] = shock.p_value, max(-np.log10(shock.p_value), verdicts.score[at])
            for band in (verdicts.expected, verdicts.low, verdicts.high):
                band[at] = np.maximum(band[at] - screening.jumps[targets[at]], 0)
