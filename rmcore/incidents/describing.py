"""The figures of an incident: when it began, of what kind it is, and what is at stake."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.days import WEEK, day_date
from rmcore.incidents.excess import LegExcess, Measure, Part
from rmcore.incidents.extent import Box, Extents, effect
from rmcore.incidents.incident import Incident, IncidentKind, Picture, Scope
from rmcore.incidents.leg_sets import LegSet, Origin

_DAYS_TRACED = 70
_RECENT_DAYS, _RECENT_SHARE = 21, 0.7
"""A gap on the books is told as pickup, if this share of it arose in this many days."""
_LASTING_DAYS, _LASTING_DATES, _LASTING_SHARE = 28, 0.5, 0.4
_LONGEST_BEFORE = 3
_CAUGHT_UP = 0.25
_PICTURE_LEGS, _PICTURE_MARGIN, _PICTURE_DATES = 12, 10, 112
_CHART_DAYS_BEFORE = 14
_NOTHING = 1e-3
"""What is left of the difference of two equal sums in single precision."""
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Describer:
    extents: Extents
    sets: Sequence[LegSet]
    borrowers: Collection[int]

    @property
    def legs(self) -> Sequence[LegExcess]:
        return self.extents.legs

    def incident(self, box: Box, by_chance: float) -> Incident | None:
        """Return None where the plain counts point the other way, because a group was damped."""
        extents, box = self.extents, replace(box, measure=box.measure.plain)
        is_price = box.measure is Measure.PRICE
        daily, cancelled = self._by_booking_day(box, Measure.PRICE if is_price else Measure.PICKUP)
        on_the_books = extents.cells(replace(box, measure=Measure.LEVEL))
        gap_on_the_books = _gap(on_the_books)
        days = _days_since_onset(daily, box)
        arose_lately = days <= _RECENT_DAYS and box.sign * _gap(daily[:, -days:]) >= _RECENT_SHARE * abs(
            gap_on_the_books
        )
        if box.measure is not Measure.LEVEL or arose_lately:
            box = replace(box, measure=Measure.PRICE if is_price else Measure.PICKUP, window=days)
        cells = extents.cells(box)
        if box.sign * _gap(cells) <= 0:
            return None
        volume = extents.cells(replace(box, measure=Measure.PICKUP)) if is_price else cells
        units = float(cells[Part.SIZE].sum())
        paid, due = (float(cells[part].sum()) for part in (Part.OBSERVED, Part.EXPECTED))
        return Incident(
            legs=tuple(self.legs[leg].leg for leg in box.legs),
            scope=self.scope(box),
            first_departure=day_date(box.first),
            last_departure=day_date(box.last),
            departures=int(np.count_nonzero(on_the_books[Part.SIZE])),
            night=day_date(box.night),
            since=None if box.measure is Measure.LEVEL else day_date(box.night - days + 1),
            is_high=box.is_high,
            kind=_kind(box, cells, float(cancelled[-days:].sum()), gap_on_the_books),
            observed=units if is_price else paid,
            expected=float(volume[Part.EXPECTED].sum()),
            units_at_stake=units if is_price else _gap(cells),
            revenue_at_stake=_gap(cells) if is_price else self._revenue(box, cells),
            by_chance=by_chance,
            picture=self._picture(box, daily[:, -(days + _CHART_DAYS_BEFORE) :]),
            prices=(paid / units, due / units) if is_price else None,
            is_lasting=self._is_lasting(box, daily, days),
            borrowing_legs=sum(leg in self.borrowers for leg in box.legs),
        )

    def scope(self, box: Box) -> Scope:
        around = self._smallest_set_around(box.legs)
        return Scope(around.origin, around.name, len(self._running(around.legs, box)))

    def _smallest_set_around(self, legs: Collection[int], more_than: int = 0) -> LegSet:
        wanted = set(legs)
        named = [each for each in self.sets if each.origin is not Origin.CLUSTER and wanted.issubset(each.legs)]
        return min(named, key=lambda each: (len(each.legs) <= more_than, len(each.legs)))

    def _running(self, legs: Sequence[int], box: Box) -> list[int]:
        return [leg for leg in legs if len(self.legs[leg].rows(box.first, box.last))]

    def _by_booking_day(self, box: Box, measure: Measure) -> tuple[FloatArray, FloatArray]:
        """Return the parts of a measure, and the cancellations beyond those expected, on each day up to the night."""
        totals, cancelled = np.zeros((len(Part), _DAYS_TRACED + 1)), np.zeros(_DAYS_TRACED + 1)
        for leg in (self.legs[number] for number in box.legs):
            rows = leg.rows(box.first, box.last)[:, None]
            columns = leg.columns(leg.departures[rows] - box.night + np.arange(_DAYS_TRACED, -1, -1))
            own = leg.fetched()
            if measure < leg.measures:
                totals += own.totals[measure][:, rows, columns].sum(axis=1, dtype=float)
            cancelled += own.cancelled[rows, columns].sum(axis=0)
        return np.diff(totals), np.diff(cancelled)

    def _revenue(self, box: Box, cells: FloatArray) -> float | None:
        """The gap times the mean price on the books, over the departures that have one."""
        prices = np.full(cells.shape[1:], np.nan)
        for at, leg in enumerate(self.legs[number] for number in box.legs):
            rows = leg.rows(box.first, box.last)
            prices[at, leg.departures[rows] - box.first] = leg.price[rows]
        if np.isnan(prices).all():
            return None
        return float(
            ((cells[Part.OBSERVED] - cells[Part.EXPECTED]) * np.nan_to_num(prices, nan=np.nanmean(prices))).sum()
        )

    def _is_lasting(self, box: Box, daily: FloatArray, days: int) -> bool:
        is_wide = box.last - box.first + 1 >= _LASTING_DATES * min(self.extents.horizon, _PICTURE_DATES)
        goes_on = box.sign * effect(daily[:, -WEEK:]) >= _LASTING_SHARE * abs(effect(daily[:, -days:]))
        return days >= _LASTING_DAYS and is_wide and goes_on

    def _picture(self, box: Box, daily: FloatArray) -> Picture:
        """Show the largest of its legs, and beside them some that it did not hit."""
        sizes = self.extents.cells(box)[Part.SIZE].sum(axis=1)
        own = [box.legs[at] for at in np.argsort(-sizes, kind="stable")]
        beside = self._running(self._smallest_set_around(box.legs, len(box.legs)).legs, box)
        shown = tuple(sorted(list(dict.fromkeys([*own, *beside]))[:_PICTURE_LEGS]))
        first = max(box.first - _PICTURE_MARGIN, min(box.night, box.first))
        last = min(box.last + _PICTURE_MARGIN, first + _PICTURE_DATES - 1)
        excess, size = self.extents.cells(replace(box, legs=shown, first=first, last=last))[: Part.VARIANCE]
        per = np.where(daily[Part.SIZE] > _NOTHING, daily[Part.SIZE] if box.measure is Measure.PRICE else 1, np.nan)
        return Picture(
            legs=tuple(self.legs[leg].leg for leg in shown),
            first_date=day_date(first),
            effects=np.where(size > 0, excess / (size + 1), np.nan),
            first_day=day_date(box.night - daily.shape[1] + 1),
            observed=daily[Part.OBSERVED] / per,
            expected=daily[Part.EXPECTED] / per,
        )


def _gap(sums: FloatArray) -> float:
    return float((sums[Part.OBSERVED] - sums[Part.EXPECTED]).sum())


def _days_since_onset(daily: FloatArray, box: Box) -> int:
    """Return the window with the highest excess / sqrt(variance), up to about twice the one that found it."""
    excess, _, variance = daily[: Part.OBSERVED, ::-1].cumsum(axis=1)
    scores = box.sign * excess / np.sqrt(variance + _TINY)
    return int(scores[: None if box.measure is Measure.LEVEL else 2 * box.window + _LONGEST_BEFORE].argmax()) + 1


def _kind(box: Box, cells: FloatArray, cancelled: float, gap_on_the_books: float) -> IncidentKind:
    gap, has_nothing = abs(_gap(cells)), np.abs(cells[Part.OBSERVED]).max() < _NOTHING
    if box.measure is Measure.PRICE:
        return IncidentKind.PRICE
    if box.measure is Measure.LEVEL:
        return IncidentKind.NOT_SELLING if has_nothing else IncidentKind.LEVEL
    if not box.is_high and has_nothing:
        return IncidentKind.STALL
    if not box.is_high and cancelled >= gap / 2:
        return IncidentKind.CANCELLATIONS
    if abs(gap_on_the_books) <= _CAUGHT_UP * gap:
        return IncidentKind.TIMING
    return IncidentKind.SURGE if box.is_high else IncidentKind.SLOWDOWN
