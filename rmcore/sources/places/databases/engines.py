"""Running a query through SQLAlchemy, and saying why it failed."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sql

from rmcore.base.errors import InputError
from rmcore.sources.places.address import database_file, name_of, scheme_of
from rmcore.sources.places.attempts import LostConnectionError, Watchdog
from rmcore.sources.places.credentials import DATABASE_PASSWORD_VARIABLE, as_given, cause_of, password_for
from rmcore.sources.places.databases.dialect import Converter, Dialect
from rmcore.sources.places.databases.mysql import MySQL
from rmcore.sources.places.databases.postgresql import PostgreSQL
from rmcore.sources.places.databases.query import ROWS_AT_ONCE, Query, RowBatches
from rmcore.sources.places.databases.sqlite import SQLite
from rmcore.sources.places.drivers import missing_driver

_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_DIALECTS = {"postgresql": PostgreSQL, "mysql": MySQL, "mariadb": MySQL, "sqlite": SQLite}
_BAD_OPTION = re.compile(r"invalid .*(option|value)|certificate|support SSL|SSL is required", re.IGNORECASE)
_REFUSED = re.compile(r"password|authenticat|access denied|login failed|does not exist|unknown database", re.IGNORECASE)


def from_sqlalchemy(url: str, query: Query, watch: Watchdog) -> RowBatches:
    target = _target(url)
    dialect = _DIALECTS.get(target.get_backend_name(), Dialect)(query, watch)
    # SQLAlchemy takes any word after a colon as a parameter, even in quotes.
    statement = sql.text(query.marked("\0").replace(":", r"\:").replace("\0", ":")).bindparams(**dialect.parameters())
    connection = _connect(url, target, dialect)
    try:
        with connection:
            dialect.prepare(connection)
            result = connection.execute(statement, execution_options={"yield_per": ROWS_AT_ONCE})
            names = list(result.keys())
            converters = dialect.converters(result.cursor.description if result.cursor else ())
            yield names, []
            for rows in result.partitions(ROWS_AT_ONCE):
                yield names, _converted(rows, converters)
    except (sql.exc.SQLAlchemyError, connection.dialect.loaded_dbapi.Error) as error:
        cause = cause_of(getattr(error, "orig", None) or error, url)
        if getattr(error, "connection_invalidated", False) or "is locked" in cause:
            raise LostConnectionError(cause) from None
        raise InputError(f"{name_of(url)}: the query failed: {cause}") from None


def connect_to_write(url: str, watch: Watchdog) -> sql.Connection:
    file = database_file(url)
    target = _target(url) if file is None else sql.URL.create("sqlite", database=str(file))
    connection = _connect(url, target, _DIALECTS.get(target.get_backend_name(), Dialect)(Query("", None, None), watch))
    driver = connection.connection.driver_connection
    watch.cancel = getattr(driver, "cancel", None) or getattr(driver, "interrupt", watch.cancel)
    return connection


def _converted(rows: Sequence[Sequence[Any]], converters: Mapping[int, Converter]) -> Sequence[Sequence[Any]]:
    if not converters:
        return rows
    columns = enumerate(zip(*rows, strict=True))
    return list(zip(*(map(converters[at], cells) if at in converters else cells for at, cells in columns), strict=True))


def _target(url: str) -> sql.URL:
    if (file := database_file(url)) is not None:
        return sql.URL.create("sqlite", database=file.absolute().as_uri(), query={"mode": "ro", "uri": "true"})
    scheme, whole, password = scheme_of(url), as_given(url), password_for(url, DATABASE_PASSWORD_VARIABLE)
    try:
        return sql.make_url(whole).set(drivername=_DRIVERS.get(scheme, scheme), password=password)
    except (sql.exc.ArgumentError, ValueError):
        raise InputError(
            f"{name_of(url)}: is not a database's URL. Write it as postgresql://user@host:5432/name."
        ) from None


def _connect(url: str, target: sql.URL, dialect: Dialect) -> sql.Connection:
    """Each driver has errors of its own, and takes the URL's options as its arguments."""
    name = name_of(url)
    try:
        target, arguments = dialect.arguments(target)
        return sql.create_engine(target, connect_args=arguments, poolclass=sql.NullPool, hide_parameters=True).connect()
    except ImportError as error:
        driver = error.name.partition(".")[0] if error.name else target.get_driver_name()
        raise missing_driver(name, driver, "Install the package that has it.") from None
    except sql.exc.NoSuchModuleError:
        remedy = "Check its spelling, or install its SQLAlchemy dialect."
        raise missing_driver(name, target.drivername, remedy) from None
    except Exception as error:
        cause = cause_of(getattr(error, "orig", None) or error, url)
        is_bad_argument = isinstance(error, TypeError | ValueError | AttributeError | FileNotFoundError)
        if is_bad_argument or isinstance(error, sql.exc.ArgumentError) or _BAD_OPTION.search(cause):
            raise InputError(f"{name}: cannot connect with the options in its URL ({cause}). Check them.") from None
        if _REFUSED.search(cause):
            raise InputError(
                f"{name}: the database refused to let us in ({cause}). Check the address, and the password in "
                f"{DATABASE_PASSWORD_VARIABLE} or in the Prefect secret that password_secret names."
            ) from None
        raise LostConnectionError(cause) from None
