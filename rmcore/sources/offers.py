"""The fare on offer, in rows that add up. It is a level and no amount: it holds until the next one is given."""

from collections.abc import Sequence

import polars as pl

from rmcore.bookings.schema import SPLITS, curve_key


def price_is_offer(records: pl.DataFrame, checkpoints: Sequence[int], *, was_before: bool = False) -> bool:
    """Say whether `price` is also the fare on offer: it stands on a row without a sale, or did in earlier files.

    A price of 0 only fills the cell. A wide table has one price for all of a departure's days.
    """
    if checkpoints or "price" not in records.columns or "offered_price" in records.columns:
        return False
    return was_before or bool(((records["count"] == 0) & (records["price"] > 0)).any())


def split_only_by(rows: pl.DataFrame, by: str | None) -> pl.DataFrame:
    """Drop the fare class and the segment, except `by`. Of the offers that they made on a day, the lowest stands."""
    rest = rows.drop(set(SPLITS) - {by}, strict=False)
    if "offered_price" not in rows.columns or rest.width == rows.width:
        return rest
    offer = pl.col("offered_price")
    of_each = rows.with_columns(offer.mean().over(*curve_key(rows), "days_before"))
    return of_each.select(rest.columns).with_columns(offer.min().over(*curve_key(rest), "days_before"))
