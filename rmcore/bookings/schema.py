"""The booking table: one row for each leg, departure and day observed."""

from datetime import date

import polars as pl

from rmcore.base.errors import InputError

SCHEMA = pl.Schema({"leg": pl.String, "departure": pl.Date, "days_before": pl.Int64, "bookings": pl.Float64})
OPTIONAL = ("price", "capacity", "offered_price")
SPLITS = ("fare_class", "segment")
"""What a departure's count can be split by."""
KEY = ("leg", "departure", "days_before")


def curve_key(frame: pl.DataFrame) -> list[str]:
    return [name for name in ("leg", "departure", *SPLITS) if name in frame.columns]


def observed_on() -> pl.Expr:
    return (pl.col("departure").cast(pl.Int64) - pl.col("days_before")).cast(pl.Date).alias("observed_on")


def in_order(frame: pl.DataFrame) -> pl.DataFrame:
    """Sort a table so that each curve runs toward its departure."""
    key = curve_key(frame)
    return frame.sort([*key, "days_before"], descending=[False] * len(key) + [True])


def as_booking_table(frame: object) -> pl.DataFrame:
    """Check a table that a program has built, and return it with the right types and without unknown counts."""
    if not isinstance(frame, pl.DataFrame):
        raise InputError(f"bookings must be a Polars DataFrame, as read_bookings returns; got {type(frame).__name__}.")
    if missing := [name for name in SCHEMA if name not in frame.columns]:
        raise InputError(f"The booking table has no column {', '.join(missing)}. It needs {', '.join(SCHEMA)}.")
    types = {**SCHEMA, **{name: pl.Float64() for name in OPTIONAL if name in frame.columns}}
    try:
        table = frame.select(
            pl.col(name).str.to_date()
            if name == "departure" and frame[name].dtype == pl.String
            else pl.col(name).cast(kind)
            for name, kind in types.items()
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(f"A column of the booking table has the wrong type: {error}") from None
    for name in KEY:
        if table[name].has_nulls():
            raise InputError(f"The booking table's column {name} has empty values. Remove those rows.")
    if (table["days_before"] < 0).any() or table["bookings"].is_infinite().any():
        raise InputError("In the booking table, days_before must be 0 or more, and bookings must be finite.")
    return table.with_columns(pl.col("bookings").fill_nan(None))


def typed_curves(curves: pl.DataFrame) -> pl.DataFrame:
    """Return the columns of the booking table, by fare class or segment if it has one, in their order and types."""
    by_class = {"fare_class": pl.String(), "booking_limit": pl.Float64()} if "fare_class" in curves.columns else {}
    extras = {name: pl.Float64() for name in OPTIONAL} | by_class | {"segment": pl.String()}
    return curves.select(pl.col(name).cast(kind) for name, kind in (SCHEMA | extras).items() if name in curves.columns)


def known_by(table: pl.DataFrame, night: date | None) -> pl.DataFrame:
    """Return the counts that were observed by the end of a night."""
    return table if night is None else table.filter(observed_on() <= night)
