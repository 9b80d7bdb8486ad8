"""A load that is not yet stored, beside what the records hold of its feed."""

from collections.abc import Collection
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from rmcore.bookings.schema import observed_on
from rmcore.sources.export import Export
from rmcore.store.database import Connection, fetch
from rmcore.store.loads.leg_names import RETIRED
from rmcore.store.overview import OF_DATA

_RECENT = timedelta(120)
_DAYS_COMPARED = 3


class CandidateLoad:
    def __init__(self, connection: Connection, export: Export, also_coming: Collection[str]) -> None:
        self.connection, self.export = connection, export
        self.legs = set(export.table["leg"].unique())
        self.stored = fetch(
            connection,
            f"""
            SELECT leg, count(*) AS counts, max(departure - days_before) AS last_day, leg IN ({RETIRED}) AS is_retired,
                arg_max(load_id, departure - days_before) AS load_id
            FROM bookings GROUP BY leg ORDER BY leg
            """,
        )
        known = self.stored.filter(pl.col("leg").is_in(self.legs))
        self.new_legs = sorted(self.legs - set(known["leg"]))
        self.is_new_feed = known.is_empty()
        own = self.stored if self.is_new_feed else known
        self.last_day: date | None = own.select(pl.max("last_day")).item()
        """The last day that the records hold of its legs."""
        came_together = pl.col("load_id").is_in(own["load_id"].implode()) & ~pl.col("is_retired")
        elsewhere = set(also_coming) - self.legs
        self.feed = self.stored.filter(
            came_together, pl.col("last_day").eq_missing(self.last_day), ~pl.col("leg").is_in(elsewhere)
        )["leg"].to_list()
        """The legs whose latest counts came in the same loads as those of its own."""

    @property
    def is_later(self) -> bool:
        return self.last_day is not None and self.export.last_observed > self.last_day

    @property
    def follows_a_forced_load(self) -> bool:
        """Counts that were implausible themselves are no measure for those that may mend them."""
        query = f"SELECT is_forced FROM loads WHERE {OF_DATA} ORDER BY id DESC LIMIT 1"
        return self.connection.execute(query).fetchall() == [(True,)]

    @cached_property
    def feed_days(self) -> list[date]:
        """The recent days on which the feed had counts."""
        query = """
            SELECT DISTINCT departure - days_before AS day FROM bookings
            WHERE leg IN (SELECT unnest($1)) AND departure >= $2 AND day >= $2 ORDER BY day
        """
        return (
            []
            if self.last_day is None
            else fetch(self.connection, query, self.feed, self.last_day - _RECENT)["day"].to_list()
        )

    @cached_property
    def expected(self) -> pl.DataFrame:
        """The departures that have not left, of legs that had counts on each of the feed's last days.

        `bookings` is the last count, and `is_regular` whether the departure itself had one on each of those days.
        """
        query = """
            SELECT leg, departure, arg_min(bookings, days_before) AS bookings, count(*) = len($2) AS is_regular
            FROM (
                FROM bookings WHERE departure >= $4 AND leg IN (SELECT unnest($1))
                AND departure - days_before IN (SELECT unnest($2))
                QUALIFY count(DISTINCT departure - days_before) OVER (PARTITION BY leg) = len($2)
            )
            WHERE departure >= $3 GROUP BY leg, departure ORDER BY leg, departure
        """
        days = self.feed_days[-_DAYS_COMPARED:] or [date.max]
        return fetch(self.connection, query, self.feed, days, self.export.last_observed, days[0])

    @cached_property
    def next_counts(self) -> pl.DataFrame:
        """The load's first count of each departure from the records' last day on, as `offered`."""
        recent = self.export.table.filter(observed_on() >= self.last_day)
        return recent.group_by("leg", "departure").agg(offered=pl.col("bookings").sort_by("days_before").last())
