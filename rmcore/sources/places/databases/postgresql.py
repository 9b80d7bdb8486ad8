"""What PostgreSQL needs: a session that only reads, in the right zone, and dates that Python cannot hold."""

import math
from typing import Any

from sqlalchemy import URL, Connection, func, select

from rmcore.sources.places.databases.dialect import Dialect


class PostgreSQL(Dialect):
    def arguments(self, url: URL) -> tuple[URL, dict[str, Any]]:
        if url.get_driver_name() == "pg8000" or "connect_timeout" in url.query:
            return url, {}
        return url, {"connect_timeout": math.ceil(self.watch.connect_seconds)}

    def prepare(self, connection: Connection) -> None:
        """The settings last for the transaction, so they do not reach the next user of a pooled session."""
        connection.execution_options(postgresql_readonly=True)
        connection.execute(select(func.set_config("DateStyle", "ISO", True)))
        if self.query.zone:
            connection.execute(select(func.set_config("TimeZone", self.query.zone.key, True)))
        driver: Any = connection.connection.driver_connection
        if connection.dialect.driver == "psycopg":
            _load_any_time(driver.adapters)
            self.watch.cancel = driver.cancel_safe
        elif connection.dialect.driver == "psycopg2":
            self.watch.cancel = driver.cancel


def _load_any_time(adapters: Any) -> None:
    """Dates before the year 1 or after 9999 are read as infinity, which stands for "never". 24:00 stays as text."""
    from psycopg import DataError
    from psycopg.adapt import Loader
    from psycopg.pq import Format

    kinds = ("date", "timestamp", "timestamptz", "time", "timetz")
    oids = {adapters.types[kind].oid: kind for kind in kinds}
    usual = {oid: adapters.get_loader(oid, Format.TEXT) for oid in oids}

    class AnyTime(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self._load = usual[oid](oid, context).load

        def load(self, data: Any) -> Any:
            try:
                return self._load(data)
            except DataError:
                return "24:00" if oids[self.oid] in ("time", "timetz") else "infinity"

    for oid in oids:
        adapters.register_loader(oid, AnyTime)
