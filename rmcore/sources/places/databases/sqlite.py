"""What SQLite needs. It knows no zones, and its stamps are text."""

from typing import Any

from sqlalchemy import Connection

from rmcore.sources.places.databases.dialect import Dialect


class SQLite(Dialect):
    def prepare(self, connection: Connection) -> None:
        driver: Any = connection.connection.driver_connection
        self.watch.cancel = driver.interrupt

    def parameters(self) -> dict[str, Any]:
        """SQLAlchemy would add microseconds. As text, a stamp without them would then come before its own moment."""
        return {name: str(value) for name, value in self.query.parameters().items()}
