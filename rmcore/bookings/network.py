"""The network as it was known on a night."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.bookings.curves import LegCurves, by_leg, leg_curves
from rmcore.bookings.routes import Batches, Groups, Route
from rmcore.bookings.schema import known_by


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
    routes: tuple[Route, ...] = ()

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

    def by_route(self) -> list[tuple[LegCurves, ...]]:
        """Where no routes are set, each leg is one. A study's network may then hold a leg several times."""
        if not self.routes:
            return [(curves,) for curves in self.legs]
        by_name = {curves.leg: curves for curves in self.legs}
        found = (tuple(by_name[leg] for leg in route if leg in by_name) for route in self.routes)
        return list(filter(None, found))

    def part(self, routes: tuple[Route, ...]) -> "Network":
        """Return the legs of some routes."""
        names = {leg for route in routes for leg in route}
        legs = tuple(curves for curves in self.legs if curves.leg in names)
        return Network(legs, tuple(each for each in self.failed if each.leg in names), routes)

    def batches(self, groups: Groups = ()) -> Batches:
        sizes = {curves.leg: curves.values.size for curves in self.legs}
        return Batches.of(sizes | {each.leg: 0 for each in self.failed}, groups)
