"""What offpace needs of Prefect, and what that has no public way to do. Each has a fallback."""

import gc
import json
import logging
import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

_SENDING_SECONDS = 10
_BLIND_WAIT_SECONDS = 2


def send_pending_events() -> None:
    """Events, and with them the states of tasks, are sent in the background. A server of ours must stay up for that."""
    try:
        from prefect.events.worker import EventsWorker

        EventsWorker.drain_all(timeout=_SENDING_SECONDS)
    except (ImportError, AttributeError, TypeError) as error:
        logging.getLogger("rmcore").warning("Cannot tell when Prefect has sent its events (%s), so we wait.", error)
        time.sleep(_BLIND_WAIT_SECONDS)


def untie(done: Any) -> None:
    """A future refers to itself through its callbacks, and so would hold its result until a full garbage collection."""
    try:
        done.wrapped_future._done_callbacks.clear()
    except AttributeError:
        gc.collect()


def block_fields(database: Path, kind: str, name: str) -> dict[str, Any] | None:
    """Read a block from a Prefect database that no server has open. A server would migrate it, and take seconds.

    If Prefect has changed how it stores blocks, the `ValueError` says how to do without.
    """
    from cryptography.fernet import InvalidToken

    # Without a log of pending writes beside it, the file is opened in a way that makes none.
    mode = "mode=ro" if Path(f"{database}-wal").exists() else "immutable=1"
    query = "SELECT d.id FROM block_document d JOIN block_type t ON t.id = block_type_id WHERE slug = ? AND d.name = ?"
    try:
        with closing(sqlite3.connect(f"{database.as_uri()}?{mode}", uri=True)) as connection:
            found = connection.execute(query, [kind, name]).fetchone()
            return None if found is None else _fields(connection, found[0])
    except (sqlite3.Error, InvalidToken, ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"it cannot be read from {database}: {str(error) or 'the key does not fit'}. "
            "Save it in the UI of offpace serve instead"
        ) from None


def _fields(connection: sqlite3.Connection, document: str) -> dict[str, Any]:
    """Prefect stores a block's fields as encrypted JSON, and a block within it as a reference."""
    from cryptography.fernet import Fernet

    ((data,),) = connection.execute("SELECT data FROM block_document WHERE id = ?", [document]).fetchall()
    fields = dict(json.loads(Fernet(_key(connection)).decrypt(json.loads(data))))
    inner = "SELECT name, reference_block_document_id FROM block_document_reference WHERE parent_block_document_id = ?"
    return fields | {
        name: _fields(connection, other) for name, other in connection.execute(inner, [document]).fetchall()
    }


def _key(connection: sqlite3.Connection) -> str:
    if key := os.environ.get("PREFECT_SERVER_ENCRYPTION_KEY"):
        return key
    ((stored,),) = connection.execute("SELECT value FROM configuration WHERE key = 'ENCRYPTION_KEY'").fetchall()
    return str(json.loads(stored)["fernet_key"])
