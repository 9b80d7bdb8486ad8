"""From pace's evidence on one departure to its direction and its remarks, with the forecast's figures.

One curve is short, so plain lists are quicker here than arrays.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import takewhile
from statistics import fmean

import numpy as np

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
        self,
        route: RouteForecast,
        place: int,
        sample: PaceCurves,
        row: int,
        evidence: Mapping[str, float],
        tuning: Tuning,
    ) -> None:
        self._fit, self._row, self._latest, self._tuning = route.fit, route.rows[place], route.latest[place], tuning
        panel, lines = route.fit.panel, route.lines[:, place]
        counted = ~np.isnan(panel.counts[self._row] + lines[0])
        self._remark = partial(Remark, panel.names[self._row], int(panel.departures[self._row]))
        self._days: list[int] = panel.days[counted].tolist()
        self._values: list[float] = panel.counts[self._row][counted].tolist()
        self._expected, low, high = lines.compress(counted, axis=1).tolist()
        self._leads: list[float] = [value - due for value, due in zip(self._values, self._expected, strict=True)]
        self._outside_band = [not low[at] <= value <= high[at] for at, value in enumerate(self._values)]
        self._suggested, self._sold_out = sample.expected.item(row, self._latest), sample.sold_out[row, self._latest]
        self._evidence = evidence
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
        if shift >= max(_WORTH_SAYING * gap, math.sqrt(self._expected[-1] + 1)) and not self._sold_out:
            yield self._remark(Kind.DATES_AROUND, expected=float(self._suggested))
        # A count inside its band does not say why it is unusual, so the evidence that does comes first.
        if is_about_shape and not (self._outside_band[-1] or self._sold_out):
            yield from of_shape or self._shape()
            of_shape = []
        if self._sold_out:
            yield self._remark(Kind.SOLD_OUT)
        elif self._evidence["stall"]:
            unchanged = len(list(takewhile(lambda value: value == self._values[-1], reversed(self._values))))
            yield self._remark(Kind.STALL, self._days[-unchanged])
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
        earlier = panel.row_at(panel.service[row], panel.departures[row] - YEAR) if self._outside_band[-1] else -1
        if earlier < 0:
            return False
        then = np.sqrt(abs(panel.counts[earlier, self._latest])) - np.sqrt(self._fit.expected[earlier, self._latest])
        now = np.sqrt(abs(self._values[-1])) - np.sqrt(self._expected[-1])
        return bool((now > 0) == self.is_high and then * now >= self._tuning.also_last_year * now**2)

    def _pickup(self, start: int, end: int) -> tuple[float, float]:
        """The observed and the expected."""
        return self._values[end] - self._values[start], self._expected[end] - self._expected[start]

    def _recent_pickup(self) -> Iterator[Remark]:
        start = sum(days >= self._days[-1] + self._tuning.recent_days for days in self._days) - 1
        if start >= 0:
            yield self._remark(Kind.RECENT_PICKUP, self._days[start] - self._days[-1], *self._pickup(start, -1))

    def _shape(self) -> Iterator[Remark]:
        """Name the stretch of the curve whose pickup was furthest from the expected."""
        leads, lead = self._leads, fmean(self._leads)
        is_steady = (lead if self.is_high else -lead) >= max(fmean(map(abs, leads)) / 2, 1)
        if (self._strongest == "volume" and is_steady) or min(leads) == max(leads):
            yield self._remark(Kind.STEADY_LEAD, observed=lead)
            return
        start, end = sorted([leads.index(min(leads)), leads.index(max(leads))])
        yield self._remark(Kind.EARLIER_PICKUP, self._days[end], *self._pickup(start, end), self._days[start])

    def _earlier_gap(self) -> Iterator[Remark]:
        """Name the earlier checkpoint that lay furthest out, if it tells more than the latest one."""
        gaps = [lead * is_outside for lead, is_outside in zip(self._leads, self._outside_band, strict=True)]
        gap, latest = max(gaps, key=abs), self._leads[-1]
        multiple, least = self._tuning.earlier_gap
        if abs(gap) > max(multiple * (latest if gap > 0 else -latest), abs(latest) / 2, least):
            at = gaps.index(gap)
            yield self._remark(Kind.EARLIER_GAP, self._days[at], self._values[at], self._expected[at])
