"""Publishing into a database through SQLAlchemy. A night's rows are replaced in one transaction."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sql
from sqlalchemy.dialects import postgresql

from rmcore.base.errors import StorageError
from rmcore.sources.places.address import name_of
from rmcore.sources.places.attempts import LostConnectionError, Watchdog
from rmcore.sources.places.credentials import cause_of
from rmcore.sources.places.databases.engines import connect_to_write

_ROWS_AT_ONCE = 2_000
_TYPES: dict[Any, sql.types.TypeEngine[Any]] = {
    pl.String: sql.Text(),
    pl.Int64: sql.BigInteger(),
    pl.Float64: sql.Double(),
    pl.Date: sql.Date(),
    pl.Boolean: sql.Boolean(),
    pl.Datetime: sql.DateTime(timezone=True),
    pl.List: sql.JSON().with_variant(postgresql.ARRAY(sql.Text()), "postgresql"),
}


def replace_night(address: Path | str, night: date, tables: Mapping[str, pl.DataFrame], watch: Watchdog) -> None:
    connection, defined = connect_to_write(str(address), watch), sql.MetaData()
    try:
        with connection:
            # MySQL would end the transaction at each change to a table, so those come first.
            with connection.begin():
                for name, rows in tables.items():
                    _define(connection, _table(defined, name, rows.schema))
            with connection.begin():
                for name, rows in tables.items():
                    table = defined.tables[name]
                    connection.execute(table.delete().where(table.c.night == night))
                    for part in rows.iter_slices(_ROWS_AT_ONCE):
                        connection.execute(table.insert(), part.to_dicts())
                        watch.answered()
    except (sql.exc.SQLAlchemyError, connection.dialect.loaded_dbapi.Error) as error:
        cause = cause_of(getattr(error, "orig", None) or error, str(address))
        if getattr(error, "connection_invalidated", False) or "is locked" in cause:
            raise LostConnectionError(cause) from None
        raise StorageError(f"{name_of(address)}: {cause}.") from None


def _table(defined: sql.MetaData, name: str, schema: pl.Schema) -> sql.Table:
    columns = (sql.Column(each, _TYPES[kind.base_type()], index=each == "night") for each, kind in schema.items())
    return sql.Table(name, defined, *columns)


def _define(connection: sql.Connection, table: sql.Table) -> None:
    """Make the table, or add the columns that came with a later version."""
    table.create(connection, checkfirst=True)
    present = {column["name"].lower() for column in sql.inspect(connection).get_columns(table.name)}
    for column in table.columns:
        if column.name not in present:
            added = sql.schema.CreateColumn(column).compile(connection)
            connection.exec_driver_sql(f"ALTER TABLE {table.name} ADD {added}")
