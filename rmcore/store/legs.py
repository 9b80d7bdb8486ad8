"""Renaming and retiring a stored leg. Each is a load, and can be undone."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.sources.files.tidying import tidy
from rmcore.store import ledger
from rmcore.store.changes import Change
from rmcore.store.database import Connection, fetch
from rmcore.store.ledger import Entry
from rmcore.store.schema import Records, open_records

RETIRED = """
    SELECT old_leg FROM loads l WHERE layout = 'retire' AND undone_at IS NULL
    AND NOT EXISTS (
        FROM bookings b WHERE b.leg = l.old_leg AND b.load_id > l.id
        AND b.load_id NOT IN (SELECT id FROM loads WHERE is_merged)
    )
"""
"""A retired leg returns with the first load that has it."""


def names(connection: Connection) -> list[str]:
    return [leg for (leg,) in connection.execute("SELECT DISTINCT leg FROM bookings ORDER BY leg").fetchall()]


def stored_names(connection: Connection) -> dict[str, str]:
    """Return the names under which the records hold legs that a source may call otherwise.

    Besides those that were renamed, a stored name may have a no-break space, which reading turns into a plain one.
    """
    stored = names(connection)
    known = {tidy(leg): leg for leg in stored if tidy(leg) != leg and tidy(leg) not in stored}
    renames = "SELECT old_leg, new_leg FROM loads WHERE layout = 'rename' AND undone_at IS NULL ORDER BY id"
    for old, new in connection.execute(renames).fetchall():
        known = {name: new if was == old else was for name, was in known.items()} | {tidy(old): new}
    return {name: leg for name, leg in known.items() if name != leg}


def rename_leg(home: Path, old: str, new: str) -> str:
    with open_records(home) as connection:
        if not tidy(new) or (old := _stored(connection, old)) == tidy(new):
            raise InputError(f'"{old}" needs a new name that is another one.')
        return _rename(connection, old, tidy(new))


def rename_stored(home: Path, pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Bring the records in line with the setting `rename`."""
    if not (renames := dict(pairs)):
        return []
    with open_records(home) as connection:
        return [_rename(connection, leg, renames[tidy(leg)]) for leg in names(connection) if tidy(leg) in renames]


def _rename(connection: Connection, old: str, new: str) -> str:
    load = _add(connection, Entry(f'"{old}" renamed to "{new}"', "rename", date.min, old_leg=old, new_leg=new))
    return f'Renamed "{old}" to "{new}", as load {load}. Later counts under either name go to "{new}".'


def retire_leg(home: Path, leg: str) -> str:
    with open_records(home) as connection:
        leg = _stored(connection, leg)
        load = _add(connection, Entry(f'"{leg}" retired', "retire", date.min, old_leg=leg))
    return f'Retired "{leg}", as load {load}. Its history is kept, and nights leave it out until a load has it again.'


def _add(connection: Connection, entry: Entry) -> int:
    load = ledger.add_entry(connection, entry)
    Change(entry).make(connection, load)
    ledger.judge_again(connection)
    return load


def _stored(connection: Connection, leg: str) -> str:
    stored = names(connection)
    if found := [name for name in stored if name == leg] or [name for name in stored if tidy(name) == tidy(leg)]:
        return found[0]
    raise InputError(f'The records have no leg "{leg}". {suggest(leg, stored) if stored else ""}')


def list_legs(records: Records) -> pl.DataFrame:
    query = f"""
        SELECT leg, count(DISTINCT departure) AS departures, max(departure) AS last_departure,
            max(departure - days_before) AS last_observed, CASE WHEN leg IN ({RETIRED}) THEN 'retired' END AS state
        FROM bookings GROUP BY leg ORDER BY leg
    """
    with open_records(records) as connection:
        return fetch(connection, query)
