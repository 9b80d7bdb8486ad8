"""From a box to an incident: when it began, of what kind it is, and what is at stake.

The evidence says where and since when. Every figure is then taken anew from the counts and the expected curves.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import WEEK, day_date
from rmcore.incidents.excess import Descriptor, LegExcess, Measure, Summand
from rmcore.incidents.extent import Box, Extents, effect
from rmcore.incidents.figures import Figures, LatestCounts
from rmcore.incidents.incident import GAPS, Incident, IncidentKind, Picture, Scope
from rmcore.incidents.leg_sets import LegSet

_DAYS_TRACED = 70
_RECENT_DAYS, _RECENT_SHARE = 21, 0.7
"""A gap on the books is told as pickup, if this share of it arose in this many days."""
_LASTING_DAYS, _LASTING_DATES, _LASTING_SHARE = 28, 0.5, 0.4
_LONGEST_BEFORE = 3
_SHORT_SPAN = 21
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
    """Those that have a name."""

    @property
    def legs(self) -> Sequence[LegExcess]:
        return self.extents.legs

    def incident(self, box: Box, by_chance: float, *, keeps_window: bool = False, **known: Any) -> Incident | None:
        """Return None where the figures do not show it. The evidence takes more as given than they do.

        `known` are fields of the incident that follow from how its box was found.
        """
        box = replace(box, measure=box.measure.plain)
        if not keeps_window:
            box = self._from_its_onset(box)
        if box.measure is not Measure.LEVEL:
            box = self._between_counts(box)
        if not len((books := self._on_the_books(box)).observed):
            return None
        before, now = self._gained(box, box.window) if box.window else (books, books)
        told = (
            LatestCounts(now.observed - before.observed, now.expected - before.expected, now.counted_on)
            if box.window
            else books
        )
        evidence, aside = self._by_booking_day(box)
        days, is_price = slice(-box.window, None), box.measure is Measure.PRICE
        units, paid, due = (
            float(each[days].sum()) for each in (evidence[Summand.SIZE], aside[Descriptor.PAID], aside[Descriptor.DUE])
        )
        gap = float(told.gaps.sum())
        noise = 0 if is_price else np.sqrt(abs(told.expected.sum()))
        if not box.sign * (paid - due if is_price else gap) > noise:
            return None
        is_daily = (before.counted_on >= box.night - box.window) & (now.counted_on == box.night)
        return Incident(
            legs=self._names(box.legs, box),
            scope=self._scope(box),
            first_departure=day_date(box.first),
            last_departure=day_date(box.last),
            departures=len(books.observed),
            night=day_date(box.night),
            since=day_date(box.night - box.window + 1) if box.window else None,
            is_high=box.is_high,
            kind=_kind(box, told, float(aside[Descriptor.CANCELLED, days].sum()), float(books.gaps.sum())),
            observed=float(told.observed.sum()),
            expected=float(told.expected.sum()),
            units_at_stake=round(units, 3) if is_price else gap,
            revenue_at_stake=paid - due if is_price else self._revenue(box, told.gaps),
            by_chance=by_chance,
            on_the_books=float(books.observed.sum()),
            expected_on_the_books=float(books.expected.sum()),
            gaps=self._by_departure(box, told.gaps),
            is_counted_daily=bool(is_daily[~np.isnan(before.counted_on)].all()),
            picture=self._picture(box, evidence, aside),
            prices=(paid / units, due / units) if is_price else None,
            is_lasting=self._is_lasting(box, evidence),
            borrowing_legs=sum(self.legs[leg].is_new for leg in box.legs) if len(self.legs) > 1 else 0,
            without_count=int(np.isnan(books.counted_on).sum()),
            **known,
        )

    def _from_its_onset(self, box: Box) -> Box:
        """Take the window with the highest excess / sqrt(variance), up to about twice the one that found it."""
        excess, _, variance = self._by_booking_day(box)[0][:, ::-1].cumsum(axis=1)
        scores = box.sign * excess / np.sqrt(variance + _TINY)
        days = int(scores[: None if box.measure is Measure.LEVEL else 2 * box.window + _LONGEST_BEFORE].argmax()) + 1
        if box.measure is not Measure.LEVEL:
            return replace(box, window=days)
        before, now = self._gained(box, days)
        arose, gap = (now.gaps - before.gaps).sum(), self._on_the_books(box).gaps.sum()
        is_recent = (
            days <= _RECENT_DAYS
            and not np.isnan(before.counted_on).any()
            and box.sign * arose >= _RECENT_SHARE * abs(gap)
        )
        return replace(box, measure=Measure.PICKUP, window=days) if is_recent else replace(box, window=0)

    def _between_counts(self, box: Box) -> Box:
        """Pickup shows only from one count to the next. So start after the counts that most of it is measured from.

        Far dates may have had no count yet. A short span then starts later, and a wide one ends before them.
        """
        before, now = self._gained(box, box.window)
        is_new = now.counted_on > before.counted_on
        if is_new.any():
            weights = np.abs(now.gaps - before.gaps)[is_new] + _TINY
            start = np.quantile(before.counted_on[is_new], 0.5, weights=weights, method="inverted_cdf")
            box = replace(box, window=box.night - int(start))
        dates = np.sort(np.concatenate([figures.departures[rows] for figures, rows in self._figures(box)]))
        if not len(dates):
            return box
        horizon = min(int(self.legs[leg].days[0]) for leg in box.legs)
        needed = dates[-1] if box.span <= _SHORT_SPAN else dates[len(dates) // 3]
        window = int(np.clip(box.night + horizon - needed, 1, box.window))
        last = dates[dates <= max(box.night - window + horizon, needed)][-1]
        return replace(box, first=int(dates[0]), last=int(last), window=window)

    def _figures(self, box: Box) -> Iterator[tuple[Figures, IntArray]]:
        for leg in box.legs:
            figures = self.legs[leg].fetched().figures
            yield figures, figures.rows(box.first, box.last)

    def _on_the_books(self, box: Box) -> LatestCounts:
        return LatestCounts.joined([figures.on_the_books(rows, box.night) for figures, rows in self._figures(box)])

    def _gained(self, box: Box, window: int) -> tuple[LatestCounts, LatestCounts]:
        """Return how each departure stood before a window, and on the night."""
        both = self._gained_by(box, np.array([box.night - window, box.night]))
        return LatestCounts(*(part[:, 0] for part in both)), LatestCounts(*(part[:, 1] for part in both))

    def _gained_by(self, box: Box, days: IntArray) -> LatestCounts:
        return LatestCounts.joined([figures.gained(rows, days) for figures, rows in self._figures(box)])

    def _by_departure(self, box: Box, gaps: FloatArray) -> pl.DataFrame:
        names, days = [], []
        for leg, (figures, rows) in zip((self.legs[at] for at in box.legs), self._figures(box), strict=True):
            days.append(figures.departures[rows])
            names += [leg.names[at] for at in leg.name_at[np.searchsorted(leg.departures, days[-1])]]
        return pl.DataFrame([names, np.concatenate(days), gaps], GAPS, orient="col")

    def _names(self, legs: Collection[int], box: Box) -> tuple[str, ...]:
        return tuple(sorted(name for leg in legs for name in self.legs[leg].names_on(box.first, box.last)))

    def _scope(self, box: Box) -> Scope:
        around = self._smallest_set_around(box.legs, len(self._names(box.legs, box)) - 1 if len(box.legs) == 1 else 0)
        return Scope(around.origin, around.name, len(self._names(around.legs, box)))

    def _smallest_set_around(self, legs: Collection[int], more_than: int = 0) -> LegSet:
        wanted = set(legs)
        around = [each for each in self.sets if wanted.issubset(each.legs)]
        return min(around, key=lambda each: (len(each.legs) <= more_than, len(each.legs)))

    def _by_booking_day(self, box: Box) -> tuple[FloatArray, FloatArray]:
        """Return the parts of its evidence in pickup or price, and the totals aside, on each day up to the night."""
        measure = Measure.PRICE if box.measure is Measure.PRICE else Measure.PICKUP
        totals, aside = np.zeros((len(Summand), _DAYS_TRACED + 1)), np.zeros((len(Descriptor), _DAYS_TRACED + 1))
        for leg in (self.legs[number] for number in box.legs):
            rows, own = leg.rows(box.first, box.last)[:, None], leg.fetched()
            columns = leg.columns(leg.departures[rows] - box.night + np.arange(_DAYS_TRACED, -1, -1))
            if measure < leg.measures:
                totals += own.totals[measure][:, rows, columns].sum(axis=1, dtype=float)
            aside[: len(own.aside)] += own.aside[:, rows, columns].sum(axis=1, dtype=float)
        return np.diff(totals), np.diff(aside)

    def _revenue(self, box: Box, gaps: FloatArray) -> float | None:
        """The gap times the mean price on the books. A departure without a price has the others', or its leg's."""
        parts = list(self._figures(box))
        prices = np.concatenate([figures.price[rows] for figures, rows in parts])
        known = prices if (prices == prices).any() else np.concatenate([figures.price for figures, _ in parts])
        return None if np.isnan(known).all() else float(gaps @ np.nan_to_num(prices, nan=np.nanmean(known)))

    def _is_lasting(self, box: Box, daily: FloatArray) -> bool:
        is_wide = box.span + box.window >= _LASTING_DATES * min(self.extents.horizon, _PICTURE_DATES)
        goes_on = box.sign * effect(daily[:, -WEEK:]) >= _LASTING_SHARE * abs(effect(daily[:, -box.window :]))
        return box.window >= _LASTING_DAYS and is_wide and goes_on

    def _picture(self, box: Box, evidence: FloatArray, aside: FloatArray) -> Picture:
        """Show the largest of its legs, and beside them some that it did not hit."""
        sizes = self.extents.cells(box)[Summand.SIZE].sum(axis=1)
        own = [box.legs[at] for at in np.argsort(-sizes, kind="stable")]
        around = self._smallest_set_around(box.legs, len(box.legs)).legs
        running = (leg for leg in dict.fromkeys([*own, *around]) if len(self.legs[leg].rows(box.first, box.last)))
        shown = tuple(sorted(leg for leg, _ in zip(running, range(_PICTURE_LEGS), strict=False)))
        first = max(box.first - _PICTURE_MARGIN, min(box.night, box.first))
        wider = replace(box, legs=shown, first=first, last=min(box.last + _PICTURE_MARGIN, first + _PICTURE_DATES - 1))
        excess, size, _ = self.extents.cells(wider)
        cells = None if box.measure is Measure.PRICE else self._by_leg_and_date(wider)
        if cells is not None:
            excess = cells[0] - cells[1]

        days = min((box.window or _RECENT_DAYS) + _CHART_DAYS_BEFORE, _DAYS_TRACED)
        if box.measure is Measure.PRICE:
            units = np.where(evidence[Summand.SIZE] > _NOTHING, evidence[Summand.SIZE], np.nan)
            observed, expected = (aside[[Descriptor.PAID, Descriptor.DUE]] / units)[:, -days:]
        else:
            gained = self._gained_by(box, np.arange(box.night - days, box.night + 1))
            observed, expected = np.diff([gained.observed.sum(axis=0), gained.expected.sum(axis=0)])
        return Picture(
            legs=tuple(self.legs[leg].names_on(box.first, box.last)[0] for leg in shown),
            first_date=day_date(first),
            effects=np.where(size > 0, excess / (size + 1), np.nan),
            first_day=day_date(box.night - days + 1),
            observed=observed,
            expected=expected,
            cells=cells,
        )

    def _by_leg_and_date(self, box: Box) -> FloatArray:
        """Return the observed and the expected figures, of which an incident's own are the sums."""
        cells = np.full((2, len(box.legs), box.last - box.first + 1), np.nan)
        for at, (figures, rows) in enumerate(self._figures(box)):
            if box.window:
                gained = figures.gained(rows, np.array([box.night - box.window, box.night]))
                values = np.diff([gained.observed, gained.expected])[..., 0]
            else:
                values = np.array(figures.on_the_books(rows, box.night)[:2])
            cells[:, at, figures.departures[rows] - box.first] = values
        return cells


def _kind(box: Box, told: LatestCounts, cancelled: float, gap_on_the_books: float) -> IncidentKind:
    gap, has_nothing = abs(told.gaps.sum()), not told.observed.any()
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
