"""A backup is a zip of the records and the settings, taken between two transactions.

What is written and what is restored pass the same check: it is unpacked, and all of the records are read.
"""

import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rmcore.base.errors import InputError, StorageError
from rmcore.store import pending
from rmcore.store.database import Connection, DamagedError, connect, exclusive, explaining, settle, utc_now

RECORDS, SETTINGS = "offpace.duckdb", "settings.toml"
_LOG = f"{RECORDS}.wal"
_NO_GOOD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError)


def back_up(home: Path, target: Path, also: Iterable[Path] = ()) -> None:
    """`also` are files in the home that the settings name. The backup appears whole and sound, or not at all."""
    if not (home / RECORDS).is_file():
        raise InputError(f"There are no records in {home} to back up. Check OFFPACE_HOME.")
    if target.is_dir() or (target.is_file() and target.stat().st_size and not _is_backup(target)):
        raise InputError(f"{target} exists, and is not a backup of offpace. Name another file.")
    with exclusive(home / "backup"), _drafting(target, home) as draft:
        with exclusive(home / RECORDS):
            settle(home / RECORDS)
            _write(home, draft, also)
        try:
            with _checked(draft, home):
                pass
        except InputError as error:
            raise DamagedError(
                f"The records in {home} are damaged, so no backup was written, and none was replaced. "
                f"Run offpace restore with an earlier one. ({error.__cause__})"
            ) from None


def _is_backup(path: Path) -> bool:
    """A workbook is a zip too."""
    with suppress(OSError, *_NO_GOOD_ZIP), zipfile.ZipFile(path) as archive:
        return RECORDS in archive.namelist()
    return False


def keep_copy(home: Path, occasion: str, *, as_it_is: bool = False) -> Path:
    """Back up into the home. Records that may be damaged are copied as they are."""
    target = home / "backups" / f"{occasion}-{utc_now():%Y%m%d-%H%M%S}.zip"
    if as_it_is:
        with _drafting(target, home) as draft:
            _write(home, draft, ())
    else:
        back_up(home, target)
    return target


@contextmanager
def _drafting(target: Path, home: Path) -> Iterator[Path]:
    """The draft takes the target's place only if the block ends well."""
    draft = target.with_name(f".{target.name}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.touch(0o600)
            yield draft
            draft.chmod(home.stat().st_mode & 0o666)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot write the backup {target}: {error.strerror}.") from None


def _write(home: Path, draft: Path, also: Iterable[Path]) -> None:
    files = {home / RECORDS, home / _LOG, home / SETTINGS, *also, *pending.files(home)}
    with draft.open("wb") as raw:
        with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for path in sorted(path for path in files if path.is_file() and path.is_relative_to(home)):
                # An entry that is in the records already can go at any moment.
                with suppress(FileNotFoundError):
                    archive.write(path, path.relative_to(home))
        raw.flush()
        os.fsync(raw.fileno())


def restore(home: Path, source: Path, newest_version: int) -> Path | None:
    """Put a backup in place of the records and settings, once it is known to be sound. Return the old ones' copy."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such backup. Check the path.")
    try:
        with _checked(source, home) as (folder, version):
            if not 0 < version <= newest_version:
                fault = "was written by a newer offpace" if version else "is not a backup of offpace"
                raise InputError(f"{source} {fault}. Nothing was changed.")
            with exclusive(home / RECORDS):
                old = keep_copy(home, "before-restore", as_it_is=True) if (home / RECORDS).exists() else None
                (home / _LOG).unlink(missing_ok=True)
                pending.remove(pending.files(home))
                for path in [path for path in folder.rglob("*") if path.is_file()]:
                    (target := home / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
                    path.replace(target)
            return old
    except OSError as error:
        raise StorageError(f"Cannot restore {source} into {home}: {error.strerror}.") from None


@contextmanager
def _checked(source: Path, home: Path) -> Iterator[tuple[Path, int]]:
    """Yield the folder into which a backup was unpacked, and its schema version."""
    scratch = home / ".checking"
    with exclusive(scratch):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            try:
                _unpack(source, scratch)
                with explaining(scratch / RECORDS), connect(scratch / RECORDS) as connection:
                    version = _read_all(connection)
            except (DamagedError, *_NO_GOOD_ZIP) as error:
                raise InputError(f"{source} is damaged, or is not a backup of offpace. Nothing was changed.") from (
                    error.__cause__ or error
                )
            yield scratch, version
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _unpack(source: Path, folder: Path) -> None:
    """A plain copy of the records is a backup too."""
    with source.open("rb") as file:
        start = file.read(12)
    if start[8:] == b"DUCK":
        shutil.copyfile(source, folder / RECORDS)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{source}.wal", folder / _LOG)
        return
    with zipfile.ZipFile(source) as archive:
        archive.getinfo(RECORDS)
        archive.extractall(folder)


def _read_all(connection: Connection) -> int:
    """DuckDB checks a block's sum only when it reads that block. Return the schema version, or 0 if there is none."""
    connection.execute("SET enable_progress_bar = false")
    tables = dict(connection.execute("SELECT table_name, has_primary_key FROM duckdb_tables()").fetchall())
    for table, has_index in tables.items():
        connection.execute(f'SELECT bit_xor(hash(COLUMNS(*))) FROM "{table}"').fetchall()
        if has_index:
            connection.execute(f'BEGIN; INSERT INTO "{table}" FROM "{table}" ON CONFLICT DO NOTHING; ROLLBACK')
    if "schema_version" not in tables:
        return 0
    return int(connection.execute("SELECT coalesce(max(version), 0) FROM schema_version").fetchall()[0][0])
