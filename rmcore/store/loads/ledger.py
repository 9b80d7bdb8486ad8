"""The list of loads: each change to the stored bookings, in its order."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import Literal

import polars as pl

from rmcore.sources.export import Layout
from rmcore.sources.places.credentials import without_secrets
from rmcore.sources.roles import Roles
from rmcore.store.database import Connection, fetch, first_row, utc_now
from rmcore.store.overview import OF_DATA
from rmcore.store.schema import Records, open_records


@dataclass(frozen=True)
class LoadRecord:
    """A row of the table `loads`."""

    file: str
    layout: Layout | Literal["rename", "retire"]
    last_observed: date
    digest: str = ""
    roles: str = "{}"
    row_count: int = 0
    incremental: bool = False
    is_merged: bool = False
    """Its rows of sales were merged into those that were kept."""
    since: date | None = None
    is_forced: bool = False
    assumes_capacity: bool = False
    """It counted what is free, from the most that each leg has had free."""
    old_leg: str | None = None
    """The leg that it renamed or retired."""
    new_leg: str | None = None
    business: str | None = None
    """As far as the roles of its columns tell."""


def described(roles: Roles) -> str:
    """Leave out what does not make a file worth loading again."""
    left_out = {"incremental", "rename", "timezone", "bad_rows", "source_timeout"}
    return roles.model_dump_json(exclude_defaults=True, exclude=left_out)


def add_entry(connection: Connection, entry: LoadRecord) -> int:
    ((load,),) = connection.execute("SELECT coalesce(max(id), 0) + 1 FROM loads").fetchall()
    row = {"id": load, "loaded_at": utc_now(), "is_restorable": True, **vars(entry)}
    connection.execute(f"INSERT INTO loads ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", [*row.values()])
    return int(load)


def entry_of(connection: Connection, load: int) -> LoadRecord:
    query = f"SELECT {', '.join(LoadRecord.__dataclass_fields__)} FROM loads WHERE id = ?"
    return LoadRecord(*connection.execute(query, [load]).fetchall()[0])


def delivery_gap(home: Path, night: date) -> int:
    """Return the days by which a load usually moves the records on: 1 for a nightly feed, 7 for a weekly one."""
    query = f"SELECT DISTINCT last_observed FROM loads WHERE {OF_DATA} AND last_observed <= ? ORDER BY 1 DESC LIMIT 6"
    with open_records(home) as connection:
        days = [day for (day,) in connection.execute(query, [night]).fetchall()]
    gaps = [(later - earlier).days for later, earlier in pairwise(days)]
    # One long gap alone may be an outage, or the step from an old history to the feed.
    return median_low(gaps) if len(gaps) > 1 or gaps == [7] else 1


def earlier_load(connection: Connection, digest: str, roles: Roles) -> tuple[int, bool, bool] | None:
    """Return the last load of some content: its id, whether it was undone, and whether it added to the counts.

    Other roles make a file worth loading again, but sales are never added twice.
    """
    query = """
        SELECT id, undone_at IS NOT NULL, incremental FROM loads
        WHERE digest = ? AND (roles = ? OR (incremental AND undone_at IS NULL)) ORDER BY id DESC
    """
    return first_row(connection, query, digest, described(roles))


def latest_load(connection: Connection, file: str) -> int | None:
    load: int | None = connection.execute("SELECT max(id) FROM loads WHERE file = ?", [file]).fetchall()[0][0]
    return load


def hold_back(connection: Connection, file: str, digest: str, roles: Roles, reason: str) -> None:
    release(connection, digest)
    add = "INSERT INTO held_loads SELECT ?, ?, ?, ?, ?, coalesce(max(id), 0), false, false FROM loads"
    connection.execute(add, [file, digest, described(roles), reason, utc_now()])


def release(connection: Connection, digest: str) -> None:
    connection.execute("DELETE FROM held_loads WHERE digest = ?", [digest])


def discard(home: Path, digest: str) -> None:
    """It is listed no more, and no night fails for it. It stays noted, since the inbox may still hold it."""
    with open_records(home) as connection:
        connection.execute("UPDATE held_loads SET is_discarded = true, is_outdated = false WHERE digest = ?", [digest])


def guessed_business(records: Records) -> str | None:
    query = f"SELECT business FROM loads WHERE {OF_DATA} AND business IS NOT NULL ORDER BY id DESC"
    with open_records(records) as connection:
        return (first_row(connection, query) or [None])[0]


def judge_again(connection: Connection) -> None:
    """The user has changed what the latest held files were compared with. Each stays listed until it is judged anew."""
    last = f"(SELECT coalesce(max(id), 0) FROM loads WHERE {OF_DATA})"
    connection.execute(f"UPDATE held_loads SET is_outdated = true WHERE after_load >= {last} AND NOT is_discarded")


def held_back(connection: Connection, digest: str, roles: Roles) -> tuple[str, bool] | None:
    """Return why some content was held back, and whether it is done with: discarded, or overtaken by good data."""
    query = f"""
        SELECT reason, is_discarded OR EXISTS (FROM loads WHERE id > after_load AND {OF_DATA}) FROM held_loads
        WHERE digest = ? AND roles = ? AND NOT is_outdated
    """
    return first_row(connection, query, digest, described(roles))


def list_loads(records: Records) -> pl.DataFrame:
    query = """
        SELECT id, file, strftime(loaded_at, '%Y-%m-%d %H:%M') AS loaded_at,
            CASE WHEN is_merged THEN 'changes' WHEN incremental THEN 'increment' ELSE layout END AS kind,
            CASE WHEN old_leg IS NULL THEN row_count END AS rows,
            CASE WHEN old_leg IS NULL THEN last_observed END AS last_observed,
            CASE WHEN old_leg IS NULL THEN replaced END AS replaced,
            concat_ws(
                ', ', CASE WHEN undone_at IS NULL THEN 'loaded' ELSE 'undone' END,
                CASE WHEN is_forced THEN 'forced' END,
                CASE WHEN undone_at IS NULL AND NOT is_restorable THEN 'replaced values not kept' END
            ) AS state
        FROM loads ORDER BY id
    """
    with open_records(records) as connection:
        return fetch(connection, query)


def adopt_earlier_names(connection: Connection, name: str, digest_under: Callable[[str], str]) -> None:
    """An earlier release stored a database's URL with more of its parameters. Give those loads the present name.

    A pull's digest covers the name, so that of the same rows is brought along.
    """
    stored = connection.execute("SELECT file FROM loads UNION SELECT file FROM held_loads").fetchall()
    for old in [file for (file,) in stored if file != name and without_secrets(file) == name]:
        connection.execute("UPDATE held_loads SET reason = replace(reason, $1, $2) WHERE file = $1", [old, name])
        for table in ("loads", "held_loads"):
            connection.execute(
                f"UPDATE {table} SET file = $2, digest = if(digest = $3, $4, digest) WHERE file = $1",
                [old, name, digest_under(old), digest_under(name)],
            )
