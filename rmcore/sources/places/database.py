"""The result of a query, as a table. The rows are streamed, and the database is only read."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import date
from typing import Any

import duckdb
import numpy as np

from rmcore.base.errors import InputError, UnreachableError
from rmcore.sources.files.collector import Collector
from rmcore.sources.files.grid import Column, Grid, Part
from rmcore.sources.files.tidying import tidy
from rmcore.sources.places.address import PASSWORD_VARIABLE, as_given, database_file, password_for, scheme_of, scrubbed

RETRY_DELAYS = (1.0, 4.0)
EVERYTHING = date(1970, 1, 1)
"""What `:since` is where no records are held."""

_ROWS_AT_ONCE = 5_000
_CONNECT_SECONDS = 20
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_EXTRAS = {"psycopg": '"offpace[postgres]"', "pymysql": '"offpace[mysql]"'}
_PACKAGES = {
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "cx_Oracle": "cx_Oracle",
    "snowflake": "snowflake-sqlalchemy",
    "bigquery": "sqlalchemy-bigquery",
    "redshift": "sqlalchemy-redshift",
    "databricks": "databricks-sqlalchemy",
    "clickhouse": "clickhouse-sqlalchemy",
    "trino": "trino",
}
_NOT_CODE = r"""'(?:[^']|'')*'|"[^"]*"|--[^\n]*|/\*.*?\*/"""
_SINCE = re.compile(rf"{_NOT_CODE}|(?P<since>(?<![:\w]):since\b)(?:::(?P<type>\w+))?", re.DOTALL)
_REFUSED = re.compile(r"password|authenticat|access denied|login failed|does not exist|unknown database", re.IGNORECASE)

Batches = Iterator[tuple[Sequence[str], Sequence[Sequence[Any]]]]


def uses_since(query: str | None) -> bool:
    return any(found["since"] for found in _SINCE.finditer(query or ""))


def read_query(url: str, query: str | None, since: date | None) -> Grid:
    """Run a query. After a dropped connection it starts again from the first row, so no result is ever partial."""
    if not query:
        raise InputError(f'{url}: a database needs a query, such as query="SELECT * FROM bookings" (--query).')
    if (file := database_file(url)) is not None and not file.is_file():
        raise InputError(f"{file}: there is no such database file. An absolute path follows the three slashes whole.")
    for delay in RETRY_DELAYS:
        try:
            return _pull(url, query, since or EVERYTHING)
        except UnreachableError:
            time.sleep(delay)
    return _pull(url, query, since or EVERYTHING)


def _pull(url: str, query: str, since: date) -> Grid:
    collector, names = Collector(url), []
    batches = _from_duckdb if scheme_of(url) == "duckdb" else _from_sqlalchemy
    for header, rows in batches(url, query, since):
        names = [tidy(name) for name in header]
        collector.add([[_plain(cell) for cell in row] for row in rows] if _has_nested(rows) else rows)
    count = collector.count
    columns = collector.columns(names) if count else [Column([], np.zeros(0, np.int32), name) for name in names]
    return Grid.numbered("the result of a query", columns, count, Part(url))


def _has_nested(rows: Sequence[Sequence[Any]]) -> bool:
    try:
        hash(tuple(map(tuple, rows)))
    except TypeError:
        return True
    return False


def _plain(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | dict | set | bytearray | memoryview) else cell


def _with_parameter(query: str, marker: str) -> str:
    """Put the driver's marker in place of `:since`, except in quotes and comments.

    >>> _with_parameter("SELECT ':since' WHERE day > :since::date", "$since")
    "SELECT ':since' WHERE day > CAST($since AS date)"
    """

    def marked(found: re.Match[str]) -> str:
        return found[0] if not found["since"] else f"CAST({marker} AS {found['type']})" if found["type"] else marker

    return _SINCE.sub(marked, query)


def _from_duckdb(url: str, query: str, since: date) -> Batches:
    """DuckDB is here already, so it needs no driver for SQLAlchemy."""
    if (file := database_file(url)) is None:
        raise InputError(f"{url}: names no file. Write it as duckdb:///warehouse.duckdb.")
    try:
        with closing(
            duckdb.connect(file, read_only=True, config={"autoinstall_known_extensions": False})
        ) as connection:
            connection.execute("SET enable_progress_bar = false")
            connection.execute(_with_parameter(query, "$since"), {"since": since} if uses_since(query) else None)
            names = [column[0] for column in connection.description or ()]
            yield names, []
            while rows := connection.fetchmany(_ROWS_AT_ONCE):
                yield names, rows
    except duckdb.Error as error:
        if isinstance(error, duckdb.IOException) and re.search(r"\block\b|already open", str(error)):
            raise _unreachable(url, error) from None
        raise InputError(f"{url}: the query failed: {_cause(url, error)}") from None


def _from_sqlalchemy(url: str, query: str, since: date) -> Batches:
    import sqlalchemy as sql

    # SQLAlchemy takes any word after a colon as a parameter, even in quotes.
    statement = sql.text(_with_parameter(query, "\0").replace(":", r"\:").replace("\0", ":since"))
    if uses_since(query):
        statement = statement.bindparams(sql.bindparam("since", since, sql.Date()))
    engine, is_connected = _engine(url), False
    try:
        with engine.connect() as connection:
            is_connected = True
            read_only = {"postgresql_readonly": True} if engine.dialect.name == "postgresql" else {}
            result = connection.execution_options(yield_per=_ROWS_AT_ONCE, **read_only).execute(statement)
            names = list(result.keys())
            yield names, []
            for rows in result.partitions(_ROWS_AT_ONCE):
                yield names, rows
    except (sql.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
        cause = getattr(error, "orig", None) or error
        if not is_connected and _REFUSED.search(str(cause)):
            raise InputError(
                f"{url}: the database refused to let us in ({_cause(url, cause)}). Check the address, and the password "
                f"in {PASSWORD_VARIABLE} or in the Prefect secret that password_secret names."
            ) from None
        if not is_connected or getattr(error, "connection_invalidated", False) or "is locked" in str(cause):
            raise _unreachable(url, cause) from None
        raise InputError(f"{url}: the query failed: {_cause(url, cause)}") from None
    finally:
        engine.dispose()


def _engine(url: str) -> Any:
    import sqlalchemy as sql

    scheme = scheme_of(url)
    try:
        if (file := database_file(url)) is not None:
            target = sql.URL.create("sqlite", database=file.absolute().as_uri(), query={"mode": "ro", "uri": "true"})
        else:
            target = sql.make_url(as_given(url))
            target = target.set(drivername=_DRIVERS.get(scheme, scheme), password=password_for(url))
        if target.get_backend_name() in ("postgresql", "mysql") and "+pg8000" not in scheme:
            target = target.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS), **target.query})
        return sql.create_engine(target, poolclass=sql.NullPool, hide_parameters=True)
    except ImportError as error:
        module = (error.name or "psycopg").partition(".")[0]
        package = _EXTRAS.get(module) or _PACKAGES.get(module, module)
        raise InputError(f"{url}: the driver {module} is not installed. Run: pip install {package}") from None
    except sql.exc.NoSuchModuleError:
        package = _PACKAGES.get(scheme.partition("+")[0], "")
        remedy = f"Run: pip install {package}" if package else "Check its spelling, or install its SQLAlchemy dialect."
        raise InputError(f'{url}: no driver for "{scheme}" is installed. {remedy}') from None
    except (sql.exc.ArgumentError, ValueError):
        raise InputError(f"{url}: is not a database's URL. Write it as postgresql://user@host:5432/name.") from None


def _cause(url: str, error: BaseException) -> str:
    return scrubbed(str(error), url).strip().partition("\n")[0].rstrip(".")


def _unreachable(url: str, error: BaseException) -> UnreachableError:
    return UnreachableError(
        f"{url}: the connection failed or was lost in each of {len(RETRY_DELAYS) + 1} tries ({_cause(url, error)}). "
        "Nothing was loaded from it."
    )
