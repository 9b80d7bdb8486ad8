"""The stored counts without those that a night has set aside, for what is read without a fit."""

from datetime import date

import polars as pl

from rmcore.store.database import Connection, fetch
from rmcore.store.schema import Records, open_records

_UNSETTLED_DAYS = 7
"""A later night can take a fresh jump as real. So each night keeps its own verdict on the counts of this many days."""
_BOOKED_ON = "departure - days_before"


def keep_mask(connection: Connection, night: date, set_aside: pl.DataFrame) -> None:
    """Only the latest night keeps its whole mask."""
    connection.register("mask", set_aside.to_arrow())
    connection.execute("DELETE FROM set_aside WHERE night = ?", [night])
    connection.execute("INSERT INTO set_aside BY NAME SELECT ? AS night, * FROM mask", [night])
    is_settled = f"{_BOOKED_ON} <= night - {_UNSETTLED_DAYS}"
    connection.execute(f"DELETE FROM set_aside WHERE night < (SELECT max(night) FROM runs) AND {is_settled}")


def usable_on(night: date) -> str:
    """Return SQL for the rows of `bookings` that were known and usable on a night."""
    day = f"DATE '{night.isoformat()}'"
    return f"""(
        FROM bookings ANTI JOIN (
            FROM set_aside WHERE night = {day} OR night = (SELECT max(night) FROM runs)
            AND ({_BOOKED_ON} <= {day} - {_UNSETTLED_DAYS} OR {day} NOT IN (SELECT night FROM runs))
        ) USING (leg, departure, days_before) WHERE {_BOOKED_ON} <= {day}
    )"""


def counts_on(records: Records, departure: date, night: date) -> pl.DataFrame:
    """Return the latest count of each leg's departure on a date."""
    query = f"""
        SELECT leg, departure, min(days_before) AS days_before, arg_min(bookings, days_before) AS observed
        FROM {usable_on(night)} WHERE departure = ? GROUP BY ALL ORDER BY leg
    """
    with open_records(records) as connection:
        return fetch(connection, query, departure)


def counts_by(records: Records, day: date, first: date, night: date) -> pl.DataFrame:
    """Return the `units` and the `revenue` that each departure from `first` on had at the end of an earlier day."""
    query = f"""
        SELECT leg, departure, arg_min(bookings, days_before) AS units,
            if(units = 0, 0, units * arg_min(price, days_before)) AS revenue
        FROM {usable_on(night)} WHERE departure >= ? AND {_BOOKED_ON} <= ? GROUP BY leg, departure
    """
    with open_records(records) as connection:
        return fetch(connection, query, first, day)
