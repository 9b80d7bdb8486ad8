"""A backup is a zip of the records and the settings, taken between two transactions."""

import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rmcore.base.errors import InputError, StorageError
from rmcore.store import pending
from rmcore.store.database import exclusive, settle, transaction, utc_now

RECORDS, SETTINGS = "offpace.duckdb", "settings.toml"
_LOG = f"{RECORDS}.wal"


def back_up(home: Path, target: Path, also: Iterable[Path] = ()) -> None:
    """`also` are files in the home that the settings name. The backup appears whole or not at all."""
    if not (home / RECORDS).is_file():
        raise InputError(f"There are no records in {home} to back up. Check OFFPACE_HOME.")
    if target.is_dir() or (target.is_file() and target.stat().st_size and not zipfile.is_zipfile(target)):
        raise InputError(f"{target} exists, and is not a backup. Name another file.")
    with exclusive(home / RECORDS):
        settle(home / RECORDS)
        _write(home, target, also)


def keep_copy(home: Path, occasion: str, *, as_it_is: bool = False) -> Path:
    """Back up into the home. Records that may be damaged are copied as they are."""
    target = home / "backups" / f"{occasion}-{utc_now():%Y%m%d-%H%M%S}.zip"
    if as_it_is:
        _write(home, target, ())
    else:
        back_up(home, target)
    return target


def _write(home: Path, target: Path, also: Iterable[Path]) -> None:
    draft = target.with_name(f".{target.name}.part")
    files = {home / RECORDS, home / _LOG, home / SETTINGS, *also, *pending.files(home)}
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as raw:
                with zipfile.ZipFile(
                    raw, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
                ) as archive:
                    for path in sorted(path for path in files if path.is_file() and path.is_relative_to(home)):
                        # An entry that is in the records already can go at any moment.
                        with suppress(FileNotFoundError):
                            archive.write(path, path.relative_to(home))
                raw.flush()
                os.fsync(raw.fileno())
            draft.chmod(home.stat().st_mode & 0o666)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot write the backup {target}: {error.strerror}.") from None


def restore(home: Path, source: Path, newest_version: int) -> Path | None:
    """Put a backup in place of the records and settings, once it is known to open. Return the copy of the old ones."""
    scratch = home / ".restoring"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        _unpack(source, scratch)
        _check(scratch / RECORDS, source, newest_version)
        with exclusive(home / RECORDS):
            old = keep_copy(home, "before-restore", as_it_is=True) if (home / RECORDS).exists() else None
            (home / _LOG).unlink(missing_ok=True)
            pending.remove(pending.files(home))
            for path in [path for path in scratch.rglob("*") if path.is_file() and path.suffix != ".lock"]:
                (target := home / path.relative_to(scratch)).parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
        return old
    except OSError as error:
        raise StorageError(f"Cannot restore {source} into {home}: {error.strerror}.") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _unpack(source: Path, folder: Path) -> None:
    """A plain copy of the records is a backup too."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such backup. Check the path.")
    folder.mkdir(parents=True)
    with source.open("rb") as file:
        start = file.read(12)
    if start[8:] == b"DUCK":
        shutil.copyfile(source, folder / RECORDS)
        return
    try:
        with zipfile.ZipFile(source) as archive:
            archive.getinfo(RECORDS)
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError):
        raise InputError(f"{source} is not a backup of offpace, or is damaged. Nothing was changed.") from None


def _check(records: Path, source: Path, newest_version: int) -> None:
    try:
        with transaction(records) as connection:
            is_ours = connection.execute("FROM duckdb_tables() WHERE table_name = 'schema_version'").fetchall()
            version = connection.execute("SELECT max(version) FROM schema_version").fetchall()[0][0] if is_ours else 0
    except StorageError as error:
        raise InputError(f"The records in {source} do not open. Nothing was changed. ({error})") from None
    if not 0 < version <= newest_version:
        fault = "was written by a newer offpace" if version else "is not a backup of offpace"
        raise InputError(f"{source} {fault}. Nothing was changed.")
