"""Short, exclusive transactions on a DuckDB file that several processes use."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from filelock import FileLock, Timeout

from rmcore.base.errors import InputError, OffpaceError, StorageError
from rmcore.base.permissions import lock_mode
from rmcore.store import engines
from rmcore.store.engines import CONFIG

if TYPE_CHECKING:
    import polars as pl

Connection = duckdb.DuckDBPyConnection

_IN_USE = re.compile(r"\block\b|already open|already attached|used by another process")
_DAMAGE = re.compile(
    r"not a valid duckdb|corrupt|checksum|could not read (?:enough|all) bytes"
    r"|serializ|version number|replay|internal error"
)
_RETRY_SECONDS = 0.2
_OWN_LOCK_SECONDS = 3600.0


class DamagedError(StorageError):
    """The file is not a database that can be read."""


class BusyError(StorageError):
    """Another program has held the file for as long as we wait."""


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def default_home() -> Path:
    return Path(os.environ.get("OFFPACE_HOME") or "~/.offpace").expanduser().absolute()


def number_from_environment(name: str, default: float) -> float:
    try:
        return max(float(os.environ.get(name) or default), 0.0)
    except ValueError:
        raise InputError(f'{name} must be a number; got "{os.environ[name]}".') from None


def _lock(path: Path, seconds: float) -> FileLock:
    return FileLock(f"{path}.lock", timeout=seconds, mode=lock_mode(path.parent))


@contextmanager
def exclusive(path: Path, seconds: float = _OWN_LOCK_SECONDS) -> Iterator[None]:
    """Hold the lock file beside `path`. The system frees it when a process dies, however that happens."""
    try:
        path.parent.mkdir(0o770, parents=True, exist_ok=True)
        lock = _lock(path, seconds)
        lock.acquire()
    except Timeout:
        raise BusyError(f"Another offpace run has held {path}.lock for too long. End it, and try again.") from None
    except OSError as error:
        raise StorageError(f"Cannot write to {path.parent}: {error.strerror}. Check OFFPACE_HOME.") from None
    try:
        yield
    finally:
        lock.release()


def is_held(path: Path, *, at_once: bool = False) -> bool:
    """Say whether a living process holds the lock beside `path`. It waits a moment, as another may be asking too."""
    if not Path(f"{path}.lock").exists():
        return False
    try:
        with _lock(path, 0 if at_once else _RETRY_SECONDS):
            return False
    except Timeout:
        return True


@contextmanager
def transaction(path: Path, patience: float | None = None) -> Iterator[Connection]:
    """Lock, open, run one transaction, and close. DuckDB lets only one process write, so never compute in here."""
    with exclusive(path), explaining(path):
        if not path.exists():
            _create(path)
        with engines.using(_patiently(engines.attach, path, patience), path) as connection:
            connection.begin()
            yield connection
            connection.commit()


def settle(path: Path) -> None:
    """Bring into the file what a killed process left in its log. The caller holds the lock."""
    with explaining(path):
        connect(path).close()


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    if odd := re.search("[?\ud800-\udfff]", str(path)):
        raise StorageError(
            f"DuckDB cannot keep a file whose path has the character {odd[0]!a}: {str(path)!a}. "
            "Set OFFPACE_HOME to another folder."
        )
    try:
        yield
    except (duckdb.Error, OSError) as error:
        is_ours = isinstance(error, duckdb.ProgrammingError | duckdb.DataError | duckdb.IntegrityError)
        if is_ours or isinstance(error, OffpaceError):
            raise
        raise _explained(path, error) from error


def fetch(connection: Connection, query: str, *parameters: object) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame(connection.sql(query, params=list(parameters)))


def first_row(connection: Connection, query: str, *parameters: object) -> tuple[Any, ...] | None:
    """Read the result to its end. After `fetchone` it would stay open, and DuckDB would refuse the next query."""
    return next(iter(connection.execute(query, parameters).fetchall()), None)


def _create(path: Path) -> None:
    """Make the file under another name, because one that is cut off while DuckDB makes it never opens again."""
    fresh = path.with_suffix(".new")
    for leftover in (fresh, Path(f"{path}.wal")):
        leftover.unlink(missing_ok=True)
    duckdb.connect(fresh, config=CONFIG).close()
    fresh.replace(path)


def connect(path: Path) -> Connection:
    """Open the file in an engine of its own. The caller holds the lock."""
    return _patiently(partial(duckdb.connect, config=CONFIG), path, None)


def _patiently(open_file: Callable[[Path], Connection], path: Path, patience: float | None) -> Connection:
    """Open the file, waiting a while for a program that does not know our lock file, such as a notebook."""
    patience = number_from_environment("OFFPACE_WAIT_SECONDS", 30) if patience is None else patience
    deadline = time.monotonic() + patience
    while True:
        try:
            return open_file(path)
        except duckdb.Error as error:
            if not isinstance(error, duckdb.ConnectionException) and not _IN_USE.search(_without_path(error, path)):
                raise
            if time.monotonic() >= deadline:
                raise BusyError(
                    f"{path} is held open by another program, such as a notebook, and was not freed in "
                    f"{patience:g} seconds. Close it there, and run again. ({_first_line(error)})"
                ) from None
            time.sleep(_RETRY_SECONDS)


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].partition(" See also")[0]


def _without_path(error: BaseException, path: Path) -> str:
    """A folder's name, such as "memory lane", must not pass for a cause."""
    return str(error).replace(str(path.parent), "").lower()


def _explained(path: Path, error: BaseException) -> StorageError:
    cause, signs = _first_line(error), _without_path(error, path).partition("\n")[0]
    if any(sign in signs for sign in ("no space", "too large", "quota", "could not write", "memory")):
        return StorageError(f"Cannot write {path}: disk space or memory ran out. Free some, and run again. ({cause})")
    if any(sign in signs for sign in ("permission denied", "access is denied", "read-only")):
        return StorageError(f"Cannot write {path}. Check its permissions. ({cause})")
    if _DAMAGE.search(signs):
        return DamagedError(f"{path} is damaged, or from a newer DuckDB. Run offpace restore, or upgrade. ({cause})")
    return StorageError(f"Cannot use {path}: {cause}")
