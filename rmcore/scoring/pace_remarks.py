"""From pace's evidence on one departure to its direction and its remarks, with the forecast's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rmcore.detectors.pace.evidence import PaceEvidence
from rmcore.detectors.pace.residuals import PaceCurves
from rmcore.detectors.pace.tuning import Tuning
from rmcore.forecast.last_year import YEAR
from rmcore.forecast.result import RouteForecast
from rmcore.scoring.remarks import Kind, Remark

_WORTH_SAYING = 0.5
"""What the dates around suggest is told if it is this share of the departure's own gap away from the expected."""


class UnusualDeparture:
    """The departure at a place in a route's forecast, and in a row of pace's sample, at each of its counts."""

    def __init__(
        self, route: RouteForecast, place: int, sample: PaceCurves, row: int, evidence: PaceEvidence, tuning: Tuning
    ) -> None:
        self._fit, self._row, self._latest, self._tuning = route.fit, route.rows[place], route.latest[place], tuning
        panel = route.fit.panel
        counted = np.flatnonzero(~np.isnan(panel.counts[self._row] + route.lines[0, place]))
        self._remark = partial(Remark, panel.names[self._row], int(panel.departures[self._row]))
        self._days, self._values = panel.days[counted], panel.counts[self._row, counted]
        self._expected, low, high = route.lines[:, place, counted]
        self._outside_band = (self._values < low) | (self._values > high)
        self._suggested, self._sold_out = sample.expected[row, self._latest], sample.sold_out[row, self._latest]
        self._evidence = evidence.of(row)
        self._strongest = max(self._evidence, key=lambda kind: abs(self._evidence[kind]))

    @property
    def is_high(self) -> bool:
        count, lead = self._values[-1], self._values[-1] - self._suggested
        if self._sold_out:
            return bool(self._evidence["volume"] > 0 or lead > 0)
        if self._fit.opened_late[self._row] and count < self._expected[-1]:
            return False
        is_clear = self._outside_band[-1] and (lead > 0) == (count > self._expected[-1]) and self._strongest != "stall"
        if is_clear or self._strongest in ("timing", "curvature"):
            return bool(lead >= 0)
        return self._evidence[self._strongest] > 0

    def remarks(self) -> Iterator[Remark]:
        is_about_shape = self._strongest in ("volume", "timing", "curvature")
        of_shape = list(self._earlier_gap()) if is_about_shape else []
        shift, gap = abs(self._suggested - self._expected[-1]), abs(self._values[-1] - self._suggested)
        if shift >= max(_WORTH_SAYING * gap, np.sqrt(self._expected[-1] + 1)) and not self._sold_out:
            yield self._remark(Kind.DATES_AROUND, expected=float(self._suggested))
        # A count inside its band does not say why it is unusual, so the evidence that does comes first.
        if is_about_shape and not (self._outside_band[-1] or self._sold_out):
            yield from of_shape or self._shape()
            of_shape = []
        if self._sold_out:
            yield self._remark(Kind.SOLD_OUT)
        elif self._evidence["stall"]:
            unchanged = int(np.cumprod(self._values[::-1] == self._values[-1]).sum())
            yield self._remark(Kind.STALL, int(self._days[-unchanged]))
        else:
            yield from self._recent_pickup()
        yield from of_shape
        if self._fit.opened_late[self._row]:
            yield self._remark(Kind.OPENED_LATE)
        if self._was_so_last_year():
            yield self._remark(Kind.ALSO_LAST_YEAR)

    def _was_so_last_year(self) -> bool:
        """Say whether the departure of a year earlier was at least half as far out, the same way."""
        panel, row = self._fit.panel, self._row
        earlier = panel.row_at(panel.service[row], panel.departures[row] - YEAR)
        if earlier < 0 or not self._outside_band[-1]:
            return False
        then = np.sqrt(abs(panel.counts[earlier, self._latest])) - np.sqrt(self._fit.expected[earlier, self._latest])
        now = np.sqrt(abs(self._values[-1])) - np.sqrt(self._expected[-1])
        return bool((now > 0) == self.is_high and then * now >= self._tuning.also_last_year * now**2)

    def _recent_pickup(self) -> Iterator[Remark]:
        for start in np.flatnonzero(self._days >= self._days[-1] + self._tuning.recent_days)[-1:]:
            observed, expected = (float(line[-1] - line[start]) for line in (self._values, self._expected))
            yield self._remark(Kind.RECENT_PICKUP, int(self._days[start] - self._days[-1]), observed, expected)

    def _shape(self) -> Iterator[Remark]:
        """Name the stretch of the curve whose pickup was furthest from the expected."""
        leads = self._values - self._expected
        is_steady = leads.mean() * (1 if self.is_high else -1) >= max(np.abs(leads).mean() / 2, 1)
        if (self._strongest == "volume" and is_steady) or np.ptp(leads) == 0:
            yield self._remark(Kind.STEADY_LEAD, observed=float(leads.mean()))
            return
        start, end = sorted([leads.argmin(), leads.argmax()])
        observed, expected = (float(line[end] - line[start]) for line in (self._values, self._expected))
        yield self._remark(Kind.EARLIER_PICKUP, int(self._days[end]), observed, expected, int(self._days[start]))

    def _earlier_gap(self) -> Iterator[Remark]:
        """Name the earlier checkpoint that lay furthest out, if it tells more than the latest one."""
        leads = self._values - self._expected
        gaps = np.where(self._outside_band, leads, 0)
        at = int(np.abs(gaps).argmax())
        multiple, least = self._tuning.earlier_gap
        if abs(gaps[at]) > max(multiple * leads[-1] * np.sign(gaps[at]), abs(leads[-1]) / 2, least):
            yield self._remark(
                Kind.EARLIER_GAP, int(self._days[at]), float(self._values[at]), float(self._expected[at])
            )
