"""The judged departures of one leg: the detector's verdicts, with the leg's shocks put back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.days import day_date
from rmcore.base.frames import Columns
from rmcore.bookings.curves import LegCurves
from rmcore.scoring.expectation import Band, HomogenisedLeg
from rmcore.scoring.findings import Finding, Kind
from rmcore.scoring.verdicts import Verdicts
from rmcore.screening.faults import Shock

JUDGED = pl.Schema(
    {
        "leg": pl.String,
        "departure": pl.Date,
        "days_before": pl.Int64,
        "observed": pl.Float64,
        "expected": pl.Float64,
        "score": pl.Float64,
        "p_value": pl.Float64,
        "is_alert": pl.Boolean,
        "direction": pl.String,
        "expected_low": pl.Float64,
        "expected_high": pl.Float64,
        "shock_on": pl.Date,
    }
)
LINES = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "days": pl.List(pl.Int32)}
    | {name: pl.List(pl.Float32) for name in ("curve", "middle", "low", "high")}
)

_SHOCK_DAYS = 14
_CHART_POINTS, _RECENT_POINTS = 120, 29


@dataclass(frozen=True, eq=False)
class JudgedLeg:
    """Each array has an entry for each of the `rows` of the curves that were asked about."""

    curves: LegCurves
    """As reported, without faulty snapshots."""
    rows: IntArray
    band: Band
    score: FloatArray
    p_value: FloatArray
    is_alert: BoolArray
    is_high: BoolArray
    shock_on: FloatArray
    """A day number, or NaN."""
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, leg: HomogenisedLeg, verdicts: Verdicts) -> Self:
        """Raise the band by what shocks added, except for the departure that carries a shock's alert."""
        assert verdicts.p_value is not None and verdicts.is_high is not None, "a real leg has both"
        curves, rows, net = leg.screening.usable, leg.asked, leg.expectation.band
        score, p_value = verdicts.score.copy(), verdicts.p_value.copy()
        is_alert, is_high = verdicts.is_alert.copy(), verdicts.is_high.copy()
        added, findings = leg.screening.taken_out(rows), list(verdicts.findings)
        carriers = _shock_carriers(leg, verdicts)
        for at, shock in carriers.items():
            departure = int(curves.departures[rows[at]])
            is_alert[at], is_high[at], p_value[at], added[at] = True, shock.factor > 1, shock.p_value, 0
            score[at] = max(-np.log10(shock.p_value), score[at])
            findings = [finding for finding in findings if finding.departure != departure]
            findings.append(Finding(curves.leg, departure, Kind.LEG_SHOCK, count=len(shock.rows), factor=shock.factor))
        band = Band(*(np.maximum(line + added, 0) for line in (net.middle, net.low, net.high)))
        shock_on = np.array([carriers[at].day if at in carriers else np.nan for at in range(len(rows))])
        return cls(curves, rows, band, score, p_value, is_alert, is_high, shock_on, tuple(findings))

    @classmethod
    def without_verdicts(cls, leg: HomogenisedLeg) -> Self:
        """For the band and the projection alone."""
        rows, net = leg.asked, leg.expectation.band
        band = Band(*(np.maximum(line + leg.screening.taken_out(rows), 0) for line in (net.middle, net.low, net.high)))
        zeros, never = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
        return cls(leg.screening.usable, rows, band, zeros, zeros + 1, never, never, zeros + np.nan, ())

    def columns(self) -> Columns:
        """Return a row of `JUDGED` for each departure, at its latest count."""
        curves, scored = self.curves, ~np.isnan(self.score)
        latest = curves.latest[self.rows]

        def now(line: FloatArray) -> FloatArray:
            return np.where(scored, line[np.arange(len(latest)), latest], np.nan)

        return {
            "leg": np.full(len(latest), curves.leg, dtype=object),
            "departure": curves.departures[self.rows],
            "days_before": curves.days[latest],
            "observed": curves.values[self.rows, latest],
            "expected": now(self.band.middle),
            "score": self.score,
            "p_value": self.p_value,
            "is_alert": self.is_alert,
            "direction": np.where(scored, np.where(self.is_high, "high", "low").astype(object), np.array(None)),
            "expected_low": now(self.band.low),
            "expected_high": now(self.band.high),
            "shock_on": self.shock_on,
        }

    def charts(self, wanted: BoolArray) -> Iterator[tuple[object, ...]]:
        """Yield a row of `LINES` for each wanted departure. A daily curve is thinned far from departure."""
        curves, band, count = self.curves, self.band, len(self.curves.days)
        is_kept = np.isin(np.arange(count), [*(count - _thinned(count)), *curves.checkpoints])
        for at, row in zip(np.flatnonzero(wanted), self.rows[wanted], strict=True):
            shown = is_kept.copy()
            shown[max(curves.latest[row] + 1 - _RECENT_POINTS, 0) : curves.latest[row] + 1] = True
            lines = (curves.days, curves.values[row], band.middle[at], band.low[at], band.high[at])
            yield curves.leg, day_date(curves.departures[row]), *(line[shown].tolist() for line in lines)


@cache
def _thinned(count: int) -> IntArray:
    return np.unique(np.geomspace(1, count, _CHART_POINTS).round().astype(int))


def _shock_carriers(leg: HomogenisedLeg, verdicts: Verdicts) -> dict[int, Shock]:
    """For each recent shock, choose the scored departure that it hit hardest and that is no alert by itself."""
    if not leg.screening.shocks:
        return {}
    night = leg.curves.night
    scored = {row: at for at, row in enumerate(leg.asked.tolist()) if not np.isnan(verdicts.score[at])}
    carriers: dict[int, Shock] = {}
    for shock in leg.screening.shocks:
        hit = [scored[row] for row in shock.rows if row in scored and scored[row] not in carriers]
        if hit and (night is None or shock.day > night - _SHOCK_DAYS):
            carriers[next((at for at in hit if not verdicts.is_alert[at]), hit[0])] = shock
    return carriers
