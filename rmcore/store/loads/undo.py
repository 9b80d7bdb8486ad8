"""Taking a load back, as if it had never come: the later loads are taken off, and then made again without it."""

from pathlib import Path

from rmcore.base.errors import InputError
from rmcore.store.database import Connection, first_row, utc_now
from rmcore.store.loads import ledger
from rmcore.store.loads.changes import Change
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.renamed_findings import follow_undo
from rmcore.store.loads.replaced import LOADED_TABLES, put_back
from rmcore.store.nights import forgetting
from rmcore.store.overview import OF_DATA
from rmcore.store.schema import open_records


def undo_load(home: Path, load: int) -> list[str]:
    """Return what was done, and what could not be restored."""
    with open_records(home) as connection:
        found = first_row(connection, "SELECT undone_at, is_restorable, replaced FROM loads WHERE id = ?", load)
        if found is None or found[0] is not None:
            fault = "There is no load" if found is None else "It is undone already: load"
            raise InputError(f"{fault} {load}. offpace loads lists them.")
        entry, is_restorable = ledger.entry_of(connection, load), found[1]
        if not is_restorable and (entry.new_leg or entry.incremental):
            raise InputError(
                f"Load {load} cannot be undone: it is mixed into other counts, and what it replaced is not kept. "
                "Restore a backup, or load a full export."
            )
        later = "SELECT id FROM loads WHERE id > ? AND undone_at IS NULL AND is_restorable ORDER BY id DESC"
        changes = {other: _take_off(connection, other) for (other,) in connection.execute(later, [load]).fetchall()}
        own = "SELECT count(*), min(departure - days_before) FROM bookings WHERE load_id = ?"
        ((removed, first_day),) = connection.execute(own, [load]).fetchall()
        _rewind(connection, entry, load)
        connection.execute("UPDATE loads SET undone_at = ? WHERE id = ?", [utc_now(), load])
        for other in sorted(changes):
            changes[other].make(connection, other)
        ledger.judge_again(connection)
        if entry.old_leg is not None:
            return [f"Undid load {load}: {entry.file}."]
        done = f"Undid load {load} ({entry.file}): its {removed:,} counts are gone"
        nights = forgetting.after_undo(connection, load, first_day or entry.last_observed)
        if is_restorable:
            return [f"{done}, and the {found[2]:,} that it replaced are back." if found[2] else f"{done}.", *nights]
        return [f"{done}.", *_not_restored(connection, load, found[2]), *nights]


def _take_off(connection: Connection, load: int) -> Change:
    entry = ledger.entry_of(connection, load)
    change = Change.recalled(connection, entry, load)
    _rewind(connection, entry, load)
    return change


def _rewind(connection: Connection, entry: LoadRecord, load: int) -> None:
    for table in LOADED_TABLES if entry.new_leg else ():
        connection.execute(f"DELETE FROM {table} WHERE leg = ?", [entry.new_leg])
    put_back(connection, load)
    if entry.old_leg and entry.new_leg:
        follow_undo(connection, entry.old_leg, entry.new_leg, load)


def _not_restored(connection: Connection, load: int, replaced: int | None) -> list[str]:
    """`replaced` is None for a load that was stored before replaced values were kept."""
    query = f"""
        SELECT count(*) FILTER (id < $1), count(*) FILTER (id > $1 AND incremental AND NOT is_restorable)
        FROM loads WHERE {OF_DATA}
    """
    ((earlier, built_on_it),) = connection.execute(query, [load]).fetchall()
    lines = []
    if replaced or (replaced is None and earlier):
        what = f"The {replaced:,} counts" if replaced else "Any counts"
        lines.append(
            f"{what} that it replaced cannot be restored, as they were not kept. "
            "They are unknown now: load the earlier file again with --force."
        )
    if built_on_it:
        lines.append(
            "Later increments were added to its counts, and cannot be restored without them. Load a full export."
        )
    return lines
