"""The network as it was known on a night."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.bookings.curves import LegCurves, by_leg, leg_curves
from rmcore.bookings.schema import known_by

_COUNTS_IN_A_BATCH = 500_000
_LEGS_IN_A_BATCH = 50


@dataclass(frozen=True)
class FailedLeg:
    """A leg whose rows cannot be arranged as curves. This is the only way in which bad data can fail one leg."""

    leg: str
    night: date | None
    open_departures: tuple[date, ...]
    cause: str


@dataclass(frozen=True, eq=False)
class Network:
    """The curves of some legs. They hold nothing from after their night, so no later stage can look ahead."""

    legs: tuple[LegCurves, ...]
    failed: tuple[FailedLeg, ...] = ()

    @classmethod
    def known_on(cls, night: date | None, table: pl.DataFrame) -> Self:
        legs, failed = [], []
        for rows in by_leg(known_by(table, night)):
            try:
                legs.append(leg_curves(rows, None if night is None else day_number(night)))
            except InputError as error:
                departures = rows.filter(pl.col("departure") >= (night or date.min))["departure"].unique().sort()
                failed.append(FailedLeg(rows["leg"][0], night, tuple(departures), str(error)))
        return cls(tuple(legs), tuple(failed))

    def with_confirmed(self, events: Mapping[str, tuple[ConfirmedEvent, ...]]) -> Self:
        return replace(self, legs=tuple(replace(each, confirmed=events.get(each.leg, ())) for each in self.legs))

    def whole(self) -> Self:
        """Return the network, or raise the error of the first leg that failed."""
        if self.failed:
            raise InputError(self.failed[0].cause)
        return self

    def batches(self) -> list["Network"]:
        """Split it into at least one batch. The failed legs go with the first."""
        by_name = {curves.leg: curves for curves in self.legs}
        names = leg_batches((curves.leg, curves.values.size) for curves in self.legs)
        first, *rest = [tuple(by_name[leg] for leg in batch) for batch in names] or [()]
        return [Network(first, self.failed), *map(Network, rest)]


def leg_batches(sizes: Iterable[tuple[str, int]]) -> Iterator[tuple[str, ...]]:
    """Group legs, given with their numbers of counts, into batches that are each a few seconds of work."""
    batch: list[str] = []
    counts = 0
    for leg, size in sizes:
        if batch and (counts + size > _COUNTS_IN_A_BATCH or len(batch) == _LEGS_IN_A_BATCH):
            yield tuple(batch)
            batch, counts = [], 0
        batch.append(leg)
        counts += size
    if batch:
        yield tuple(batch)
