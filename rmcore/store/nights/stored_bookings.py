"""The stored bookings as they were known on a night."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import polars as pl

from rmcore.bookings.confirmed import Confirmed
from rmcore.bookings.network import Network
from rmcore.bookings.routes import Batches, Groups, Route
from rmcore.bookings.schema import OPTIONAL, SCHEMA, as_booking_table, curve_key, in_order, typed_curves
from rmcore.store.database import fetch, first_row
from rmcore.store.loads.leg_names import RETIRED
from rmcore.store.loads.replaced import COUNT_TABLES
from rmcore.store.loads.sales import kept_sales, sales_loads_after
from rmcore.store.nights.lessons import confirmed_events
from rmcore.store.schema import OpenTransaction, Records, open_records


@dataclass(frozen=True)
class StoredBookings:
    """The bookings in a home, at one moment."""

    home: Path
    cache_key: str

    @classmethod
    def in_home(cls, home: Path, *, is_cached: bool = True) -> Self:
        """The key takes a pass over all counts, which a run that caches nothing is spared."""
        sums = ", ".join(
            f"(SELECT (count(*), sum(hash(t))) FROM {table} t)" for table in ("loads", "bookings", "sales")
        )
        with open_records(home) as connection:
            return cls(home, str(first_row(connection, f"SELECT {sums}")) if is_cached else uuid.uuid4().hex)


def stored_legs(records: Records) -> list[tuple[str, int]]:
    """Return each leg with the number of its counts."""
    with open_records(records) as connection:
        return connection.execute("SELECT leg, count(*) FROM bookings GROUP BY leg ORDER BY leg").fetchall()


def stored_counts(records: Records) -> int:
    with open_records(records) as connection:
        ((count,),) = connection.execute("SELECT count(*) FROM bookings").fetchall()
    return int(count)


def departures_by_leg(home: Path) -> list[tuple[str, int]]:
    with open_records(home) as connection:
        return connection.execute("SELECT leg, count(DISTINCT departure) FROM bookings GROUP BY leg").fetchall()


def stored_table(records: Records, legs: Sequence[str], night: date | None) -> pl.DataFrame:
    """Return the booking table of some legs. It has `offered_price` only where one of them has any."""
    table = in_order(as_booking_table(_known_by(records, "bookings", legs, night, date.min)))
    return table if table["offered_price"].count() else table.drop("offered_price")


def stored_network(
    records: Records, routes: tuple[Route, ...], night: date | None, events: Confirmed | None = None
) -> Network:
    """Return the curves of some routes, with the events that analysts have confirmed on them, or those given."""
    legs = [leg for route in routes for leg in route]
    with open_records(records) as connection:
        empty = [name for name in OPTIONAL if not first_row(connection, f"FROM bookings WHERE {name} NOTNULL LIMIT 1")]
        rows = _known_by(OpenTransaction(connection), "bookings", legs, night, date.min, without=empty)
        confirmed = confirmed_events(OpenTransaction(connection), legs, night) if events is None else dict(events)
    given = [name for name in OPTIONAL if name in rows.columns and rows[name].count()]
    return Network.known_on(night, rows.select(*SCHEMA, *given)).with_confirmed(confirmed).part(routes)


def stored_batches(records: Records, night: date | None, groups: Groups, *, retired: bool = False) -> Batches:
    """Plan the work on the legs that had a count by a night."""
    query = f"""
        SELECT leg, count(*) FROM bookings WHERE departure - days_before <= ?
        GROUP BY leg HAVING ? OR leg NOT IN ({RETIRED})
    """
    with open_records(records) as connection:
        return Batches.of(dict(connection.execute(query, [night or date.max, retired]).fetchall()), groups)


def stored_first_sales(records: Records) -> pl.DataFrame:
    """Return what `bookings.horizon.first_sales` does, for the records."""
    query = "SELECT departure, max(COLUMNS(['days_before', 'bookings'])) FROM bookings WHERE bookings > 0 GROUP BY ALL"
    with open_records(records) as connection:
        return fetch(connection, query)


def nearest_departures(records: Records, leg: str, day: date, night: date) -> tuple[date | None, date | None]:
    """Return a leg's last departure before a date, and its first after it."""
    query = """
        SELECT max(departure) FILTER (departure < $2), min(departure) FILTER (departure > $2)
        FROM bookings WHERE leg = $1 AND departure - days_before <= $3
    """
    with open_records(records) as connection:
        ((earlier, later),) = connection.execute(query, [leg, day, night]).fetchall()
    return earlier, later


def has_classes(home: Path) -> bool:
    with open_records(home) as connection:
        return bool(connection.execute("FROM class_bookings LIMIT 1").fetchall())


def stored_classes(home: Path, legs: Sequence[str], night: date, since: date) -> pl.DataFrame:
    """Return some legs' bookings by fare class, for the departures from `since` on."""
    return typed_curves(in_order(_known_by(home, "class_bookings", legs, night, since)))


def stored_segments(home: Records, legs: Sequence[str], night: date, since: date) -> pl.DataFrame:
    """Return some legs' bookings by segment, for the departures from `since` on."""
    with open_records(home) as connection:
        has_any = first_row(connection, "FROM segment_bookings LIMIT 1")
    if not has_any:
        return pl.DataFrame()
    return typed_curves(in_order(_known_by(home, "segment_bookings", legs, night, since)))


def loads_without_sales(home: Path, night: date) -> list[str]:
    """Return the full sales exports that reach past a night and still give counts, but whose rows are not kept."""
    query = """
        SELECT file FROM loads WHERE id IN ? AND NOT incremental AND id NOT IN (SELECT DISTINCT load_id FROM sales)
        AND id IN (SELECT DISTINCT load_id FROM bookings WHERE departure >= ?)
    """
    with open_records(home) as connection:
        later = sales_loads_after(connection, night)
        return [file for (file,) in connection.execute(query, [later, night]).fetchall()] if later else []


def _known_by(
    records: Records, table: str, legs: Sequence[str], night: date | None, since: date, without: Sequence[str] = ()
) -> pl.DataFrame:
    """A count is known from its own day. But curves that were added up from later sales must be added up anew."""
    # Legs come as numbers: a name on every row would take as long to fetch and to sort as all the rest.
    query = f"""
        WITH wanted AS (SELECT unnest($1::VARCHAR[]) AS leg, unnest(range(len($1)))::INT AS number)
        SELECT number AS leg, stored.* EXCLUDE ({", ".join(["leg", *without])})
        FROM {table} stored JOIN wanted USING (leg)
        WHERE stored.leg BETWEEN $2 AND $3 AND departure >= $4 AND departure - days_before <= $5
    """
    names = sorted(set(legs))
    with open_records(records) as connection:
        rows = fetch(connection, query, names, min(legs, default=""), max(legs, default=""), since, night or date.max)
        rows = rows.with_columns(leg=pl.Series(names, dtype=pl.Enum(names)).gather(rows["leg"]))
        later = [] if night is None else sales_loads_after(connection, night)
        logs = list(kept_sales(connection, later)) if later else []
    if night is None or not later:
        return rows
    is_known = pl.col("bookings").ne(0) | ~pl.col("load_id").is_in(later)
    rows = rows.cast({"leg": pl.String}).filter(is_known.any().over("leg", "departure"))
    for load, log in logs:
        known, by = log.known_by(night), COUNT_TABLES[table]
        if (anew := known.split(by, legs) if by else known.curves(legs)) is not None:
            others = rows.filter(pl.col("load_id") != load).cast({"days_before": pl.Int64})
            own = anew.filter(pl.col("departure") >= since).with_columns(load_id=pl.lit(load, pl.Int32))
            corrected_since = others.filter(pl.col("load_id") > load)
            own = own.join(corrected_since, [*curve_key(anew), "days_before"], "anti")
            rows = pl.concat([others, own], how="diagonal")
    return rows
