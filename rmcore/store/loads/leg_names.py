"""The names under which the records hold their legs, and the legs that are retired."""

from rmcore.sources.files.tidying import tidy
from rmcore.store.database import Connection
from rmcore.store.overview import OF_DATA
from rmcore.store.schema import Records, open_records

_SINCE = "leg = r.old_leg AND load_id > r.id AND departure - days_before > r.last_day"
RETIRED = f"""
    SELECT old_leg FROM (
        SELECT id, old_leg, (SELECT max(last_observed) FROM loads WHERE id < l.id AND {OF_DATA}) AS last_day
        FROM loads l WHERE layout = 'retire' AND undone_at IS NULL
    ) r
    WHERE NOT EXISTS (
        FROM bookings WHERE {_SINCE} AND load_id IN (SELECT id FROM loads WHERE layout IN ('snapshots', 'wide'))
    )
    AND NOT EXISTS (FROM sales WHERE {_SINCE} AND count > 0)
    AND NOT EXISTS (FROM increments WHERE {_SINCE} AND count > 0)
"""
"""A retired leg returns with a count or a sale from a later day than the records had reached. Old rows do not count."""


def names(connection: Connection) -> list[str]:
    return [leg for (leg,) in connection.execute("SELECT DISTINCT leg FROM bookings ORDER BY leg").fetchall()]


def retired(connection: Connection) -> set[str]:
    return {leg for (leg,) in connection.execute(RETIRED).fetchall()}


def stored_names(connection: Connection, before: int | None = None) -> dict[str, str]:
    """Return the names under which the records hold legs that a source may call otherwise, as of some load.

    Besides those that were renamed, a stored name may have a no-break space, which reading turns into a plain one.
    """
    stored = set(names(connection))
    known = {tidy(leg): leg for leg in sorted(stored) if tidy(leg) != leg and tidy(leg) not in stored}
    renames = """
        SELECT old_leg, new_leg FROM loads WHERE layout = 'rename' AND undone_at IS NULL AND coalesce(id < ?, true)
        ORDER BY id
    """
    for old, new in connection.execute(renames, [before]).fetchall():
        known = {name: new if was == old else was for name, was in known.items()} | {tidy(old): new}
    return {name: leg for name, leg in known.items() if name != leg}


def former_names(records: Records) -> dict[str, str]:
    """Return the leg that each name now stands for which a link, a rule or a setting may still have."""
    undone = "SELECT new_leg, old_leg FROM loads WHERE layout = 'rename' AND undone_at IS NOT NULL ORDER BY id"
    with open_records(records) as connection:
        stored, standing = set(names(connection)), stored_names(connection)
        known = {new: standing.get(old, old) for new, old in connection.execute(undone).fetchall()} | standing
    return {name: leg for name, leg in known.items() if name not in stored and leg in stored}
