"""Publishing into a DuckDB file, which needs no driver for SQLAlchemy."""

from collections.abc import Mapping
from contextlib import closing
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from rmcore.base.errors import StorageError
from rmcore.sources.places.address import database_file, name_of
from rmcore.sources.places.attempts import Watchdog
from rmcore.store.database import connect


def replace_night(address: Path | str, night: date, tables: Mapping[str, pl.DataFrame], watch: Watchdog) -> None:
    if (file := database_file(str(address))) is None:
        raise StorageError(f"{name_of(address)}: names no file. Write it as duckdb:///warehouse.duckdb.")
    try:
        with closing(connect(file)) as connection:
            watch.cancel = connection.interrupt
            connection.execute("SET enable_progress_bar = false")
            connection.begin()
            for name, table in tables.items():
                connection.register("fresh", table.to_arrow())
                connection.execute(f"CREATE TABLE IF NOT EXISTS {name} AS FROM fresh LIMIT 0")
                for column, kind, *_ in connection.execute("DESCRIBE fresh").fetchall():
                    if column not in connection.table(name).columns:
                        connection.execute(f'ALTER TABLE {name} ADD COLUMN "{column}" {kind}')
                connection.execute(f"DELETE FROM {name} WHERE night = ?", [night])
                connection.execute(f"INSERT INTO {name} BY NAME FROM fresh")
                watch.answered()
            connection.commit()
    except duckdb.Error as error:
        raise StorageError(f"{name_of(address)}: {str(error).partition(chr(10))[0]}.") from None
