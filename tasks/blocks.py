"""Loading a Prefect block: from the server in use, or else from the user's own Prefect database, which is only read."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, cast

from cryptography.fernet import Fernet, InvalidToken
from prefect.blocks.core import Block, UnknownBlockType

from tasks.environment import USERS_PREFECT_HOME


def load_block(name: str) -> Block:
    """`name` is TYPE/NAME. Raise a `ValueError` if there is no such block."""
    try:
        return cast(Block, Block.load(name))
    except ValueError:
        database = Path(os.environ.get(USERS_PREFECT_HOME, os.devnull), "prefect.db")
        if not os.path.isfile(database) or (block := _from_database(database, name)) is None:  # noqa: PTH113
            raise
        return block


def _from_database(database: Path, name: str) -> Block | None:
    """Without a log of pending writes beside it, the file is opened in a way that makes none."""
    mode = "mode=ro" if Path(f"{database}-wal").exists() else "immutable=1"
    kind, _, document = name.partition("/")
    query = "SELECT d.id FROM block_document d JOIN block_type t ON t.id = block_type_id WHERE slug = ? AND d.name = ?"
    try:
        with closing(sqlite3.connect(f"{database.as_uri()}?{mode}", uri=True)) as connection:
            if (found := connection.execute(query, [kind, document]).fetchone()) is None:
                return None
            return Block.get_block_class_from_key(kind).model_validate(_fields(connection, found[0]))
    except (sqlite3.Error, InvalidToken, UnknownBlockType) as error:
        raise ValueError(f"it cannot be read from {database}: {str(error) or 'the key does not fit'}") from None


def _fields(connection: sqlite3.Connection, document: str) -> dict[str, Any]:
    """Prefect stores a block's fields as encrypted JSON, and a block within it as a reference."""
    ((data,),) = connection.execute("SELECT data FROM block_document WHERE id = ?", [document]).fetchall()
    fields = dict(json.loads(Fernet(_key(connection)).decrypt(json.loads(data))))
    inner = "SELECT name, reference_block_document_id FROM block_document_reference WHERE parent_block_document_id = ?"
    return fields | {
        name: _fields(connection, other) for name, other in connection.execute(inner, [document]).fetchall()
    }


def _key(connection: sqlite3.Connection) -> str:
    if key := os.environ.get("PREFECT_SERVER_ENCRYPTION_KEY"):
        return key
    stored = connection.execute("SELECT value FROM configuration WHERE key = 'ENCRYPTION_KEY'").fetchone()
    if stored is None:
        raise InvalidToken
    return str(json.loads(stored[0])["fernet_key"])
