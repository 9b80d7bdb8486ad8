"""What one kind of database needs beyond SQLAlchemy. This is the kind that needs nothing."""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import URL, Connection

from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.databases.query import Query

Converter = Callable[[Any], Any]


class Dialect:
    def __init__(self, query: Query, watch: Watchdog) -> None:
        self.query, self.watch = query, watch

    def arguments(self, url: URL) -> tuple[URL, dict[str, Any]]:
        """Return the URL to connect to, and further arguments for the driver."""
        return url, {}

    def prepare(self, connection: Connection) -> None:
        """Set up the session, so that it counts days in the query's zone and the watch can cancel it."""

    def parameters(self) -> dict[str, Any]:
        return self.query.parameters()

    def converters(self, columns: Sequence[Any]) -> dict[int, Converter]:
        """Return, by column, what turns the driver's values into what they mean. `columns` is its description."""
        return {}
