"""Renaming and retiring a stored leg. Each is a load, and can be undone."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.sources.files.tidying import tidy
from rmcore.sources.records import ONE_LEG
from rmcore.store.database import Connection, fetch
from rmcore.store.loads import ledger
from rmcore.store.loads.changes import Change
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.leg_names import RETIRED, names
from rmcore.store.loads.renaming import Merger
from rmcore.store.schema import Records, open_records


def rename_leg(home: Path, old: str, new: str) -> str:
    with open_records(home) as connection:
        return _rename(connection, *_pair(connection, old, new))


def merger_of(records: Records, old: str, new: str) -> Merger | None:
    """Say what a rename would merge, if the new name has counts."""
    with open_records(records) as connection:
        return Merger.of(connection, *_pair(connection, old, new))


def _pair(connection: Connection, old: str, new: str) -> tuple[str, str]:
    """The leg of files without a column of legs can be given a stored one's name before any of them is loaded."""
    old = old if old == ONE_LEG and tidy(new) in names(connection) else _stored(connection, old)
    if tidy(new) in ("", old):
        raise InputError(f'"{old}" needs a new name that is another one.')
    return old, tidy(new)


def rename_stored(home: Path, pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Bring the records in line with the setting `rename`."""
    if not (renames := dict(pairs)):
        return []
    with open_records(home) as connection:
        return [_rename(connection, leg, renames[tidy(leg)]) for leg in names(connection) if tidy(leg) in renames]


def _rename(connection: Connection, old: str, new: str) -> str:
    entry = LoadRecord(f'"{old}" renamed to "{new}"', "rename", date.min, old_leg=old, new_leg=new)
    load, notes = _add(connection, entry)
    done = f'Renamed "{old}" to "{new}", as load {load}. Later counts under either name go to "{new}".'
    return " ".join([done, *notes, *[f"To take it back, run: offpace loads undo {load}"] * bool(notes)])


def retire_leg(home: Path, leg: str) -> str:
    with open_records(home) as connection:
        leg = _stored(connection, leg)
        load, _ = _add(connection, LoadRecord(f'"{leg}" retired', "retire", date.min, old_leg=leg))
    return f'Retired "{leg}", as load {load}. Its history is kept, and nights leave it out until it has new bookings.'


def _add(connection: Connection, entry: LoadRecord) -> tuple[int, list[str]]:
    load = ledger.add_entry(connection, entry)
    notes = Change(entry).make(connection, load)
    ledger.judge_again(connection)
    return load, notes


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
