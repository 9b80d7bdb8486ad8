"""Knowing a database again whose URL an earlier release stored with more of its parameters."""

from collections.abc import Callable

from rmcore.sources.places.credentials import without_secrets
from rmcore.store.database import Connection


def adopt_earlier_names(connection: Connection, name: str, digest_under: Callable[[str], str]) -> None:
    """Give its loads the present name. A pull's digest covers the name, so that of the same rows is brought along."""
    stored = connection.execute("SELECT file FROM loads UNION SELECT file FROM held_loads").fetchall()
    for old in [file for (file,) in stored if file != name and without_secrets(file) == name]:
        connection.execute("UPDATE held_loads SET reason = replace(reason, $1, $2) WHERE file = $1", [old, name])
        for table in ("loads", "held_loads"):
            connection.execute(
                f"UPDATE {table} SET file = $2, digest = if(digest = $3, $4, digest) WHERE file = $1",
                [old, name, digest_under(old), digest_under(name)],
            )
