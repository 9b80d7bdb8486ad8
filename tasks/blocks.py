"""Loading a Prefect block: from the server in use, or else from the user's own Prefect database, which is only read."""

import os
from pathlib import Path
from typing import cast

from prefect.blocks.core import Block, UnknownBlockType

from tasks.environment import USERS_PREFECT_HOME
from tasks.prefect_internals import block_fields


def load_block(name: str) -> Block:
    """`name` is TYPE/NAME. Raise a `ValueError` if there is no such block."""
    try:
        return cast(Block, Block.load(name))
    except ValueError:
        database = Path(os.environ.get(USERS_PREFECT_HOME, os.devnull), "prefect.db")
        kind, _, document = name.partition("/")
        if not os.path.isfile(database) or (fields := block_fields(database, kind, document)) is None:  # noqa: PTH113
            raise
    try:
        return Block.get_block_class_from_key(kind).model_validate(fields)
    except UnknownBlockType as error:
        raise ValueError(f"it cannot be read from {database}: {error}") from None
