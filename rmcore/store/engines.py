"""DuckDB engines that are kept between transactions, without their file.

Starting an engine takes eight times as long as attaching a file to one, and longer than most transactions.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection

CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.4.0",
    "memory_limit": "700MB",
}
_MOST_IDLE = 2
"""One for the records, and one for the stage cache."""

_idle: dict[Path, Connection] = {}
_turn = threading.Lock()


def attach(path: Path) -> Connection:
    """Return an engine that holds the file. Pass it to `using`."""
    with _turn:
        engine = _idle.pop(path, None)
    engine = engine or duckdb.connect(config=CONFIG | {"temp_directory": f"{path}.tmp"})
    try:
        quoted = str(path).replace("'", "''")
        engine.execute(f"SET enable_progress_bar = false; ATTACH '{quoted}' AS offpace (TYPE duckdb)")
    except BaseException:
        engine.close()
        raise
    return engine


@contextmanager
def using(engine: Connection, path: Path) -> Iterator[Connection]:
    """Yield a connection to the engine's file, and then let go of the file. After any error the engine is ended."""
    try:
        with engine.cursor() as connection:
            connection.execute("SET enable_progress_bar = false; USE offpace")
            yield connection
    except BaseException:
        engine.close()
        raise
    try:
        engine.execute("DETACH offpace")
    except duckdb.Error:
        # What was committed is safe in the file's log, even if there was no room to move it from there.
        engine.close()
        return
    with _turn:
        _idle[path] = engine
    _close_idle(keep=_MOST_IDLE)


def _close_idle(keep: int = 0) -> None:
    with _turn:
        while len(_idle) > keep:
            _idle.pop(next(iter(_idle))).close()


if hasattr(os, "register_at_fork"):
    # A forked process would inherit an engine without its threads.
    os.register_at_fork(before=_close_idle)
