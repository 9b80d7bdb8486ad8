"""From pace's evidence on one departure to its direction and its findings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rmcore.detectors.pace.evidence import Evidence
from rmcore.detectors.pace.residuals import PaceCurves
from rmcore.detectors.pace.tuning import Tuning
from rmcore.scoring.expectation import HomogenisedLeg
from rmcore.scoring.findings import Finding, Kind


class UnusualDeparture:
    """One of the departures asked about, the one at the place `at`, up to its latest count."""

    def __init__(self, leg: HomogenisedLeg, sample: PaceCurves, evidence: Evidence, at: int, tuning: Tuning) -> None:
        row, band = leg.asked[at], leg.expectation.band
        latest = leg.curves.latest[row]
        seen = slice(latest + 1)
        self._tuning = tuning
        self._finding = partial(Finding, leg.curves.leg, int(leg.curves.departures[row]))
        self._days, self._values = leg.curves.days[seen], sample.values[row, seen]
        self._expected = band.middle[at, seen]
        self._outside_band = (self._values < band.low[at, seen]) | (self._values > band.high[at, seen])
        self._recent_from, self._sold_out = sample.recent_from[latest], sample.sold_out[row, latest]
        self._evidence = evidence.of(row)
        self._strongest = max(self._evidence, key=lambda kind: abs(self._evidence[kind]))

    @property
    def is_high(self) -> bool:
        lead = self._values[-1] - self._expected[-1]
        if self._sold_out:
            return bool(self._evidence["volume"] > 0 or lead > 0)
        if self._outside_band[-1] and self._strongest != "stall":
            return bool(lead > 0)
        if self._strongest in ("timing", "curvature"):
            return bool(lead >= 0)
        return self._evidence[self._strongest] > 0

    def findings(self, year_earlier: float) -> Iterator[Finding]:
        is_about_shape = self._strongest in ("volume", "timing", "curvature")
        of_shape = list(self._earlier_gap()) if is_about_shape else []
        # A count inside its band does not say why it is unusual, so the evidence that does comes first.
        if is_about_shape and not (self._outside_band[-1] or self._sold_out):
            yield from of_shape or self._shape()
            of_shape = []
        if self._sold_out:
            yield self._finding(Kind.SOLD_OUT)
        elif self._evidence["stall"]:
            unchanged = int(np.cumprod(self._values[::-1] == self._values[-1]).sum())
            yield self._finding(Kind.STALL, int(self._days[-unchanged]))
        else:
            yield from self._recent_pickup()
        yield from of_shape
        if abs(year_earlier) > self._tuning.also_last_year and (year_earlier > 0) == self.is_high:
            yield self._finding(Kind.ALSO_LAST_YEAR)

    def _recent_pickup(self) -> Iterator[Finding]:
        start = self._recent_from
        if start >= 0 and not np.isnan(self._values[start]):
            observed, expected = (float(line[-1] - line[start]) for line in (self._values, self._expected))
            yield self._finding(Kind.RECENT_PICKUP, int(self._days[start] - self._days[-1]), observed, expected)

    def _shape(self) -> Iterator[Finding]:
        """Name the stretch of the curve whose pickup was furthest from the expected."""
        known = np.flatnonzero(~np.isnan(self._values - self._expected))
        leads = (self._values - self._expected)[known]
        if self._strongest == "volume" or np.ptp(leads) == 0:
            yield self._finding(Kind.STEADY_LEAD, observed=float(leads.mean()))
            return
        start, end = sorted(known[[leads.argmin(), leads.argmax()]])
        observed, expected = (float(line[end] - line[start]) for line in (self._values, self._expected))
        yield self._finding(Kind.EARLIER_PICKUP, int(self._days[end]), observed, expected, int(self._days[start]))

    def _earlier_gap(self) -> Iterator[Finding]:
        """Name the earlier checkpoint that lay furthest out, if it tells more than the latest one."""
        leads = self._values - self._expected
        gaps = np.where(self._outside_band, leads, 0)
        at = int(np.abs(gaps).argmax())
        multiple, least = self._tuning.earlier_gap
        if abs(gaps[at]) > max(multiple * leads[-1] * np.sign(gaps[at]), least):
            yield self._finding(
                Kind.EARLIER_GAP, int(self._days[at]), float(self._values[at]), float(self._expected[at])
            )
