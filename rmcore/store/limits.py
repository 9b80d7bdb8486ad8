"""The booking limits that each night has proposed."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.store.database import fetch
from rmcore.store.schema import Records, open_records


def record_limits(home: Path, night: date, limits: pl.DataFrame) -> None:
    with open_records(home) as connection:
        connection.register("proposed", limits.to_arrow())
        connection.execute("DELETE FROM proposed_limits WHERE night = ?", [night])
        connection.execute("INSERT INTO proposed_limits BY NAME SELECT ? AS night, * FROM proposed", [night])


def limits_of(records: Records, night: date, legs: Sequence[str], first: date, last: date) -> pl.DataFrame:
    query = """
        SELECT * EXCLUDE (night) FROM proposed_limits
        WHERE night = ? AND leg IN (SELECT unnest(?)) AND departure BETWEEN ? AND ? ORDER BY leg, departure, fare DESC
    """
    with open_records(records) as connection:
        return fetch(connection, query, night, [*legs], first, last)
