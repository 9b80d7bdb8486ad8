"""From sales and cancellations to curves with a row a day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.days import day_number
from rmcore.bookings import limits
from rmcore.bookings.schema import curve_key, in_order
from rmcore.sources.adding_up import curves_from_movements
from rmcore.sources.offers import price_is_offer, split_only_by

LEAST_HORIZON = 91
_LONGEST_HORIZON = 365
_USUAL_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class SalesLog:
    """Rows that add up. The departures, the horizon and the last day of the curves all follow from the rows."""

    source: str
    records: pl.DataFrame
    """As `read_records` gives them, without `row`, and with names as plain text."""
    checkpoints: tuple[int, ...] = ()
    """In a wide table, the days that it has."""

    @classmethod
    def of(cls, source: str, records: pl.DataFrame, checkpoints: Sequence[int]) -> Self:
        return cls(source, records.drop("row").cast({pl.selectors.enum(): pl.String}), tuple(checkpoints))

    def known_by(self, night: date) -> Self:
        """Leave out the sales after a night, and take back the cancellations after it."""
        day = day_number(night)
        records = self.records.filter(pl.col("departure") - pl.col("days_before") <= day)
        if "cancelled_on" in records.columns:
            records = records.with_columns(pl.when(pl.col("cancelled_on") <= day).then("cancelled_on"))
        return replace(self, records=records)

    @property
    def is_one_day(self) -> bool:
        """Whether nearly all of its sales are from a single day."""
        activity = latest_activity(self.records)
        return bool((activity == activity.median()).sum() >= 0.9 * len(activity))

    def with_offers(self, *, price_was_offer: bool = False) -> Self:
        """Give the rows an `offered_price`, if `price` serves as one.

        That is not settled when the rows are read, or those after a night would settle it for that night.
        """
        if not price_is_offer(self.records, self.checkpoints, was_before=price_was_offer):
            return self
        return replace(
            self, records=self.records.with_columns(offered_price=pl.when(pl.col("price") > 0).then("price"))
        )

    def as_increment(self, since: date | None = None) -> pl.DataFrame:
        """Return what the rows add to the books. Of a row sold before their first day, only a cancellation is new.

        With `since`, the books are known up to that day.
        """
        records = self.with_offers().records.drop("booking_id", strict=False)
        records = by_night(records, self.source) if "nights" in records.columns else records
        first = latest_activity(records).min() if since is None else day_number(since) + 1
        is_new = pl.col("departure") - pl.col("days_before") >= first
        return movements(records).filter(is_new).cast({"departure": pl.Date})

    def split(self, by: str, legs: Collection[str] | None = None) -> pl.DataFrame | None:
        """Return the booking table by fare class or by segment, if the rows have one."""
        return self.curves(legs, by) if by in self.records.columns else None

    def curves(self, legs: Collection[str] | None = None, by: str | None = None) -> pl.DataFrame:
        """Return the booking table of some legs or of all."""
        counted = self.records.drop_nulls("count")
        horizon = max(self.checkpoints, default=usual_horizon(self.records) if len(counted) else 0)
        last_day = last_observed(counted) if len(counted) else 0
        records = self.with_offers().records.drop("booking_id", strict=False)
        records = split_only_by(records if legs is None else records.filter(pl.col("leg").is_in(legs)), by)
        # Sorting and grouping are much faster on codes than on text.
        records = records.cast({name: pl.Enum(records[name].unique().sort()) for name in filter(None, ("leg", by))})
        records = by_night(records, self.source) if "nights" in records.columns else records
        curves = curves_from_movements(movements(records), horizon, last_day, self.source)
        return curves.filter(pl.col("days_before").is_in(self.checkpoints)) if self.checkpoints else curves


def last_observed(records: pl.DataFrame) -> int:
    """Return the last day on which the file saw a sale or a cancellation."""
    days = [(pl.col("departure") - pl.col("days_before")).max()]
    if "cancelled_on" in records.columns:
        days.append(pl.col("cancelled_on").max())
    return int(records.select(pl.max_horizontal(days)).item())


def usual_horizon(records: pl.DataFrame) -> int:
    """Return the days before departure within which nearly all sales fall, so one early sale stretches no curve."""
    days = records["days_before"].to_numpy()
    usual = min(int(np.quantile(days, _USUAL_SHARE, method="higher")), _LONGEST_HORIZON)
    return max(usual, min(int(days.max()), LEAST_HORIZON), 0)


def by_night(records: pl.DataFrame, source: str) -> pl.DataFrame:
    """Repeat each stay for each of its nights."""
    limits.refuse_above(limits.ROWS, int(records["nights"].cast(pl.Int64).sum()), source, "nights in all")
    nights = records.filter(pl.col("nights") > 0).with_columns(night=pl.int_ranges("nights", dtype=pl.Int32))
    later = {name: pl.col(name) + pl.col("night") for name in ("departure", "days_before")}
    return nights.explode("night").with_columns(**later).drop("nights", "night")


def movements(records: pl.DataFrame) -> pl.DataFrame:
    """Return the changes to the books: each sale, and each cancellation up to the day of departure."""
    if "cancelled_on" not in records.columns:
        return records
    left = pl.col("departure") - pl.col("cancelled_on")
    cancelled = records.filter(left >= 0).with_columns(
        days_before=pl.min_horizontal(left, "days_before"), count=-pl.col("count")
    )
    # A row's offer is that of the day on which it was sold.
    return pl.concat([records, cancelled.drop("offered_price", strict=False)], how="diagonal").drop("cancelled_on")


def latest_activity(records: pl.DataFrame) -> pl.Series:
    """Return the day on which each row was last touched: cancelled, or else sold."""
    cancelled = [pl.col("cancelled_on")] if "cancelled_on" in records.columns else []
    return records.select(pl.max_horizontal(pl.col("departure") - pl.col("days_before"), *cancelled)).to_series()


def movements_of(curves: pl.DataFrame) -> pl.DataFrame:
    """Return the movements that add up to stored curves. They have an offered price on the days when it changed."""

    def change(total: pl.Expr) -> pl.Expr:
        return (total - total.shift(fill_value=0)).over(curve_key(curves))

    count, revenue = change(pl.col("bookings")), change(pl.col("bookings") * pl.col("price").fill_null(0))
    price = pl.when(count != 0, revenue != 0).then(revenue / count)
    offer = pl.col("offered_price")
    new_offer = pl.when(offer.ne_missing(offer.shift().over(curve_key(curves)))).then(offer)
    return in_order(curves).with_columns(count=count, price=price, offered_price=new_offer).drop("bookings")
