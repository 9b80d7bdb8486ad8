"""The result of a query, as a table. The rows are streamed, and the database is only read."""

import re
from collections.abc import Sequence
from contextlib import closing
from datetime import date
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import numpy as np

from rmcore.base.errors import InputError
from rmcore.sources.files.collector import Collector
from rmcore.sources.files.grid import Column, FilePart, Grid
from rmcore.sources.files.tidying import tidy
from rmcore.sources.places.address import database_file, name_of, scheme_of
from rmcore.sources.places.attempts import LostConnectionError, Watchdog, attempted
from rmcore.sources.places.credentials import cause_of
from rmcore.sources.places.databases.query import ROWS_AT_ONCE, Query, RowBatches
from rmcore.sources.roles import Roles


def read_query(url: str, roles: Roles, since: date | None) -> Grid:
    """Run a query. After a dropped connection it starts again from the first row, so no result is ever partial."""
    name = name_of(url)
    if not roles.query:
        raise InputError(f'{name}: a database needs a query, such as query="SELECT * FROM bookings" (--query).')
    if (file := database_file(url)) is not None and not file.is_file():
        raise InputError(f"{file}: there is no such database file. An absolute path follows the three slashes whole.")
    query = Query(roles.query, since, ZoneInfo(roles.timezone) if roles.timezone else None)
    return attempted(name, roles.source_timeout, partial(_pull, url, query))


def _pull(url: str, query: Query, watch: Watchdog) -> Grid:
    collector, names = Collector(name_of(url)), []
    with closing(_batches(url, query, watch)) as batches:
        for header, rows in batches:
            watch.answered()
            names = [tidy(name) for name in header]
            collector.add([[_plain(cell) for cell in row] for row in rows] if _has_nested(rows) else rows)
    count = collector.count
    columns = collector.columns(names) if count else [Column([], np.zeros(0, np.int32), name) for name in names]
    return Grid.numbered("the result of a query", columns, count, FilePart(name_of(url)))


def _has_nested(rows: Sequence[Sequence[Any]]) -> bool:
    try:
        hash(tuple(map(tuple, rows)))
    except TypeError:
        return True
    return False


def _plain(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | dict | set | bytearray | memoryview) else cell


def _batches(url: str, query: Query, watch: Watchdog) -> RowBatches:
    """DuckDB is here already, so it needs no driver for SQLAlchemy, which is slow to import."""
    if scheme_of(url) == "duckdb":
        return _from_duckdb(url, query, watch)
    from rmcore.sources.places.databases.engines import from_sqlalchemy

    return from_sqlalchemy(url, query, watch)


def _from_duckdb(url: str, query: Query, watch: Watchdog) -> RowBatches:
    if (file := database_file(url)) is None:
        raise InputError(f"{name_of(url)}: names no file. Write it as duckdb:///warehouse.duckdb.")
    try:
        with closing(
            duckdb.connect(file, read_only=True, config={"autoinstall_known_extensions": False})
        ) as connection:
            watch.cancel = connection.interrupt
            connection.execute("SET enable_progress_bar = false")
            if query.zone:
                connection.execute("SET TimeZone = ?", [query.zone.key])
            connection.execute(query.marked("$"), query.parameters() or None)
            names = [column[0] for column in connection.description or ()]
            yield names, []
            while rows := connection.fetchmany(ROWS_AT_ONCE):
                yield names, rows
    except duckdb.Error as error:
        if isinstance(error, duckdb.IOException) and re.search(r"\block\b|already open", str(error)):
            raise LostConnectionError(cause_of(error, url)) from None
        raise InputError(f"{name_of(url)}: the query failed: {cause_of(error, url)}") from None
