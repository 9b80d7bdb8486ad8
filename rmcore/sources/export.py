"""A source's booking table, and how it was read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, Self

import polars as pl

from rmcore.base.days import day_date
from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key, in_order, known_by, typed_curves
from rmcore.sources import sales
from rmcore.sources.availability import on_the_most_free
from rmcore.sources.roles import Roles
from rmcore.sources.sales import SalesLog
from rmcore.sources.snapshots import sum_fare_classes, sum_segments

Layout = Literal["snapshots", "sales", "wide"]


@dataclass(frozen=True, eq=False)
class Provenance:
    name: str
    form: str
    rows: int
    roles: Roles
    """The roles as given and as inferred. Passing them reads the source in the same way."""
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    ends_in_midline: bool
    """It has no line end after its last row, as a file that was cut off has none."""
    last_count: tuple[str, int, int, float] | None
    """If it then ends on a count: its leg, departure, days before and value."""


@dataclass(frozen=True, eq=False)
class Export(Provenance):
    layout: Layout
    last_observed: date
    table: pl.DataFrame
    classes: pl.DataFrame | None
    """The booking table by `fare_class`, where the source has one."""
    counted_segments: pl.DataFrame | None = None
    log: SalesLog | None = None
    """The rows of a sales file, from which its curves can be added up as they stood on any night."""

    @classmethod
    def of_sales(cls, origin: Provenance, log: SalesLog) -> Self:
        table = log.curves()
        if table.is_empty():
            raise InputError(f"{origin.name}: no departure has a known count. Check the export.")
        return cls(
            **vars(origin),
            layout="wide" if log.checkpoints else "sales",
            last_observed=day_date(sales.last_observed(log.records.drop_nulls("count"))),
            table=table,
            classes=log.split("fare_class"),
            log=log,
        )

    @classmethod
    def of_snapshots(cls, origin: Provenance, curves: pl.DataFrame, records: pl.DataFrame, *, is_wide: bool) -> Self:
        by_class, by_segment = "fare_class" in curves.columns, "segment" in curves.columns
        classes = sum_segments(curves, records) if by_segment else curves
        return cls(
            **vars(origin),
            layout="wide" if is_wide else "snapshots",
            last_observed=day_date(sales.last_observed(curves)),
            table=typed_curves(sum_fare_classes(classes) if by_class else classes),
            classes=typed_curves(classes) if by_class else None,
            counted_segments=typed_curves(sum_fare_classes(curves) if by_class else curves) if by_segment else None,
        )

    @property
    def assumes_capacity(self) -> bool:
        """Whether the most that each leg has had free stands for its capacity."""
        return bool(self.roles.available) and not self.roles.capacity

    def segments(self, legs: Collection[str] | None = None) -> pl.DataFrame | None:
        """Return the booking table by `segment`, where the source has one."""
        if self.log is not None:
            return self.log.split("segment", legs)
        if self.counted_segments is None or legs is None:
            return self.counted_segments
        return self.counted_segments.filter(pl.col("leg").is_in(legs))

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Give legs other names. Their sales add up."""
        if names.keys().isdisjoint(self.table["leg"].unique()):
            return self
        if self.log is not None:
            log = replace(self.log, records=self.log.records.with_columns(pl.col("leg").replace(dict(names))))
            return replace(self, table=log.curves(), classes=log.split("fare_class"), log=log)
        classes, segments = (
            None if each is None else under_names(each, names) for each in (self.classes, self.counted_segments)
        )
        return replace(self, table=under_names(self.table, names), classes=classes, counted_segments=segments)

    def known_by(self, night: date | None) -> Self:
        """Return what the export would have given had it been made at the end of a night."""
        if night is None:
            return self
        if self.log is not None:
            log = self.log.known_by(night)
            return replace(self, table=log.curves(), classes=log.split("fare_class"), log=log)
        splits = self.classes, self.counted_segments
        classes, segments = (None if each is None else known_by(each, night) for each in splits)
        table = on_the_most_free(known_by(self.table, night)) if self.assumes_capacity else known_by(self.table, night)
        return replace(self, table=table, classes=classes, counted_segments=segments)


def under_names(counts: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    """Give legs other names. Where that gives a leg two counts, the one that had the name stands."""
    counts = counts.sort(pl.col("leg").is_in(list(names))).with_columns(pl.col("leg").replace(dict(names)))
    return in_order(counts.unique([*curve_key(counts), "days_before"], keep="first"))
