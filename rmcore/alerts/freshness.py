"""Noticing data that has stopped coming, so that it never looks like a quiet night."""

from datetime import date

import polars as pl

_NAMED = 10


def staleness(legs: pl.DataFrame, as_of: date | None, allowed_days: int) -> list[str]:
    """Return a warning if all the data is too old, or that of some legs with open departures is.

    One leg alone is late only once it is also past its own usual gap between counts.
    """
    if as_of is None:
        return []
    latest: date | None = legs.select(pl.col("last_observed").max()).item()
    if latest is None:
        return [f"There is no usable data up to {as_of}. This is not a quiet night: nothing could be checked."]
    if (age := (as_of - latest).days) > allowed_days:
        return [
            f"The data is stale: its last usable count is from {latest}, {age} days before {as_of} "
            f"(stale_after_days is {allowed_days}). Anything that happened since is missing here."
        ]
    ages = (as_of - pl.col("last_observed")).dt.total_days()
    late = legs.filter(ages > pl.max_horizontal("usual_gap", allowed_days), pl.col("last_departure") >= as_of)
    if late.is_empty():
        return []
    names = ", ".join(f"{leg} ({day})" for leg, day in late.head(_NAMED).select("leg", "last_observed").rows())
    more = f" and {len(late) - _NAMED:,} more" if len(late) > _NAMED else ""
    return [f"The data of some legs is stale. Their last usable counts: {names}{more}."]
