"""The tables of the user's records, and the steps from each schema version to the next."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from rmcore.base.errors import StorageError
from rmcore.store import pending
from rmcore.store.backups import RECORDS, keep_copy
from rmcore.store.database import Connection, exclusive, transaction

# Step n takes version n to n + 1. A released step is never edited: add one.
MIGRATIONS = (
    """
    CREATE TABLE loads (
        id INTEGER PRIMARY KEY, file VARCHAR NOT NULL, digest VARCHAR NOT NULL, roles VARCHAR NOT NULL,
        layout VARCHAR NOT NULL, incremental BOOLEAN NOT NULL, row_count BIGINT NOT NULL,
        last_observed DATE NOT NULL, loaded_at TIMESTAMP NOT NULL
    );
    CREATE TABLE bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER NOT NULL, bookings DOUBLE NOT NULL,
        price DOUBLE, capacity DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE class_bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR NOT NULL, days_before INTEGER NOT NULL,
        bookings DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE increments (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, days_before INTEGER NOT NULL,
        count DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, night DATE NOT NULL, finished_at TIMESTAMP NOT NULL, summary VARCHAR NOT NULL,
        warnings VARCHAR NOT NULL
    );
    CREATE TABLE alerts (id INTEGER PRIMARY KEY, leg VARCHAR NOT NULL, day DATE NOT NULL, whole_leg BOOLEAN NOT NULL);
    CREATE TABLE alert_nights (
        alert_id INTEGER NOT NULL, night DATE NOT NULL, state VARCHAR NOT NULL, observed DOUBLE NOT NULL,
        expected DOUBLE NOT NULL, p_value DOUBLE, direction VARCHAR NOT NULL, reason VARCHAR NOT NULL,
        calm_nights INTEGER NOT NULL, overruled INTEGER NOT NULL
    );
    CREATE TABLE decisions (
        id INTEGER PRIMARY KEY, alert_id INTEGER NOT NULL, decision VARCHAR NOT NULL, note VARCHAR NOT NULL,
        decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, observed DOUBLE NOT NULL, expected DOUBLE NOT NULL,
        p_value DOUBLE, direction VARCHAR NOT NULL, reason VARCHAR NOT NULL
    );
    CREATE TABLE notifications (
        alert_id INTEGER NOT NULL, night DATE NOT NULL, block VARCHAR NOT NULL, sent_at TIMESTAMP NOT NULL
    );
    """,
    """
    CREATE TABLE sales (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, days_before INTEGER NOT NULL, count DOUBLE,
        cancelled_on DATE, nights INTEGER, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    """,
    """
    CREATE TABLE incidents (id INTEGER PRIMARY KEY);
    CREATE TABLE incident_nights (
        incident_id INTEGER NOT NULL, night DATE NOT NULL, place INTEGER NOT NULL, state VARCHAR NOT NULL,
        title VARCHAR NOT NULL, legs VARCHAR[] NOT NULL, first_departure DATE NOT NULL, last_departure DATE NOT NULL,
        departures BIGINT NOT NULL, since DATE, direction VARCHAR NOT NULL, kind VARCHAR NOT NULL,
        observed DOUBLE NOT NULL, expected DOUBLE NOT NULL, units_at_stake DOUBLE NOT NULL, revenue_at_stake DOUBLE,
        by_chance DOUBLE NOT NULL, reason VARCHAR NOT NULL, event VARCHAR, suggestion VARCHAR NOT NULL,
        found_on DATE NOT NULL, scope VARCHAR NOT NULL, scope_name VARCHAR NOT NULL, scope_legs INTEGER NOT NULL,
        price_paid DOUBLE, price_expected DOUBLE, raised_high BOOLEAN NOT NULL, raised_units DOUBLE NOT NULL,
        raised_days INTEGER, raised_chance DOUBLE NOT NULL, calm_nights INTEGER NOT NULL, overruled INTEGER NOT NULL,
        merged_into INTEGER
    );
    CREATE TABLE incident_decisions (
        id INTEGER PRIMARY KEY, incident_id INTEGER NOT NULL, decision VARCHAR NOT NULL, note VARCHAR NOT NULL,
        until DATE, decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, is_high BOOLEAN NOT NULL,
        units DOUBLE NOT NULL, days INTEGER, by_chance DOUBLE NOT NULL
    );
    CREATE TABLE incident_notifications (
        incident_id INTEGER NOT NULL, night DATE NOT NULL, block VARCHAR NOT NULL, sent_at TIMESTAMP NOT NULL
    );
    """,
    """
    ALTER TABLE loads ADD replaced BIGINT;
    ALTER TABLE loads ADD is_restorable BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD is_merged BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD is_forced BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD since DATE;
    ALTER TABLE loads ADD old_leg VARCHAR;
    ALTER TABLE loads ADD new_leg VARCHAR;
    ALTER TABLE loads ADD undone_at TIMESTAMP;
    ALTER TABLE sales ADD segment VARCHAR;
    ALTER TABLE sales ADD booking_id VARCHAR;
    ALTER TABLE increments ADD segment VARCHAR;
    CREATE TABLE segment_bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, segment VARCHAR NOT NULL, days_before INTEGER NOT NULL,
        bookings DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE changed_sales AS FROM sales LIMIT 0;
    CREATE TABLE replaced_bookings AS SELECT *, 0 AS replaced_by FROM bookings LIMIT 0;
    CREATE TABLE replaced_class_bookings AS SELECT *, 0 AS replaced_by FROM class_bookings LIMIT 0;
    CREATE TABLE replaced_segment_bookings AS SELECT *, 0 AS replaced_by FROM segment_bookings LIMIT 0;
    CREATE TABLE replaced_sales AS SELECT *, 0 AS replaced_by FROM sales LIMIT 0;
    CREATE TABLE replaced_increments AS SELECT *, 0 AS replaced_by FROM increments LIMIT 0;
    CREATE TABLE held_loads (
        file VARCHAR NOT NULL, digest VARCHAR NOT NULL, roles VARCHAR NOT NULL, reason VARCHAR NOT NULL,
        held_at TIMESTAMP NOT NULL, after_load INTEGER NOT NULL
    );
    """,
    """
    ALTER TABLE decisions ADD key VARCHAR;
    ALTER TABLE decisions ADD undone_by VARCHAR;
    ALTER TABLE decisions ADD undone_at TIMESTAMP;
    ALTER TABLE incident_decisions ADD key VARCHAR;
    ALTER TABLE incident_decisions ADD cause VARCHAR;
    ALTER TABLE incident_decisions ADD owner VARCHAR;
    ALTER TABLE incident_decisions ADD undone_by VARCHAR;
    ALTER TABLE incident_decisions ADD undone_at TIMESTAMP;
    ALTER TABLE runs ADD cautions VARCHAR[];
    ALTER TABLE runs ADD notes VARCHAR[];
    ALTER TABLE runs ADD closest VARCHAR[];
    ALTER TABLE runs ADD scanned_until DATE;
    ALTER TABLE incident_nights ADD action VARCHAR;
    ALTER TABLE incident_nights ADD act_by DATE;
    ALTER TABLE incident_nights ADD worth DOUBLE;
    ALTER TABLE incident_nights ADD worth_low DOUBLE;
    ALTER TABLE incident_nights ADD worth_high DOUBLE;
    CREATE TABLE proposed_limits (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, fare DOUBLE,
        on_the_books BIGINT, current_limit BIGINT, proposed_limit BIGINT, expected_gain DOUBLE, gain_error DOUBLE,
        incident BIGINT, sell_up_early DOUBLE, sell_up_late DOUBLE, sell_up_source VARCHAR
    );
    CREATE TABLE incident_details (incident_id INTEGER NOT NULL, night DATE NOT NULL, details VARCHAR NOT NULL);
    CREATE TABLE scores (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER, observed DOUBLE,
        expected DOUBLE, p_value DOUBLE, is_scored BOOLEAN NOT NULL, is_alert BOOLEAN NOT NULL, direction VARCHAR,
        projected DOUBLE, units_at_stake DOUBLE, incident INTEGER, event VARCHAR, reason VARCHAR, suggestion VARCHAR
    );
    CREATE TABLE watch_rules (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, rule VARCHAR NOT NULL, decided_by VARCHAR NOT NULL,
        decided_at TIMESTAMP NOT NULL, undone_by VARCHAR, undone_at TIMESTAMP
    );
    CREATE TABLE calendar_events (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, event VARCHAR NOT NULL, first_day DATE NOT NULL,
        last_day DATE NOT NULL, first_day_before DATE NOT NULL, last_day_before DATE NOT NULL, legs VARCHAR[] NOT NULL,
        incident_id INTEGER NOT NULL, decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, undone_by VARCHAR,
        undone_at TIMESTAMP
    );
    """,
    """
    ALTER TABLE bookings ADD offered_price DOUBLE;
    ALTER TABLE class_bookings ADD offered_price DOUBLE;
    ALTER TABLE segment_bookings ADD offered_price DOUBLE;
    ALTER TABLE sales ADD offered_price DOUBLE;
    ALTER TABLE increments ADD offered_price DOUBLE;
    ALTER TABLE changed_sales ADD offered_price DOUBLE;
    ALTER TABLE replaced_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_class_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_segment_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_sales ADD offered_price DOUBLE;
    ALTER TABLE replaced_increments ADD offered_price DOUBLE;
    ALTER TABLE incident_nights ADD on_the_books DOUBLE;
    ALTER TABLE incident_nights ADD expected_on_the_books DOUBLE;
    """,
)


def records_path(home: Path) -> Path:
    return home / RECORDS


def sole_writer(home: Path) -> AbstractContextManager[None]:
    """Let one ingestion or nightly run work at a time, so that a night sees one state of the bookings throughout."""
    return exclusive(home / "run")


class OpenCopy(Protocol):
    def cursor(self) -> Connection: ...


class Within(NamedTuple):
    """A transaction that is under way."""

    connection: Connection


Records = Path | OpenCopy | Within
"""A home, or its records where they are open already."""


@contextmanager
def open_records(records: Records, patience: float | None = None) -> Iterator[Connection]:
    """Run one transaction on the records, which first takes in the entries that wait for it.

    Older records are first backed up, and then migrated in one transaction.
    """
    if isinstance(records, Within):
        yield records.connection
        return
    if not isinstance(records, Path):
        with records.cursor() as connection:
            yield connection
        return
    path = records_path(records)
    while True:
        with transaction(path, patience) as connection:
            if (version := _version(connection, path)) == len(MIGRATIONS):
                waiting = pending.files(records)
                for entry in pending.read(waiting):
                    entry.apply(connection)
                yield connection
                break
        if version:
            keep_copy(records, f"schema-{version}")
        with transaction(path, patience) as connection:
            if not _version(connection, path):
                # They were meant for records that are gone, and would fall on other incidents with the same ids.
                pending.remove(pending.files(records))
            migrate(connection, path)
    pending.remove(waiting)


def migrate(connection: Connection, path: Path) -> None:
    steps = MIGRATIONS[_version(connection, path) :]
    connection.execute("CREATE TABLE IF NOT EXISTS schema_version AS SELECT 0 AS version")
    for step in steps:
        connection.execute(step)
        connection.execute("UPDATE schema_version SET version = version + 1")


def _version(connection: Connection, path: Path) -> int:
    tables = {name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if not tables:
        return 0
    if "schema_version" not in tables:
        raise StorageError(f"{path} is not a database of offpace. Move it, or set OFFPACE_HOME to another folder.")
    ((version,),) = connection.execute("SELECT max(version) FROM schema_version").fetchall()
    if version > len(MIGRATIONS):
        raise StorageError(
            f"{path} was written by a newer offpace (schema version {version}; this one knows up to "
            f"{len(MIGRATIONS)}). It was left untouched. Upgrade offpace."
        )
    return int(version)
