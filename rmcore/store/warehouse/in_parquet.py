"""A folder for each table, with a Parquet file for each night. Each file is replaced whole."""

import io
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.base.errors import StorageError
from rmcore.base.permissions import as_the_user_would
from rmcore.sources.places.address import name_of, scheme_of
from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.credentials import as_given
from rmcore.sources.places.stores.connection import explained

_SERVERS = ("sftp", "ssh", "ftp", "http", "https")
_WHOLE_OR_NOT_AT_ALL = ("s3", "s3a", "gs", "gcs", "abfs", "az")


def replace_night(address: Path | str, night: date, tables: Mapping[str, pl.DataFrame], watch: Watchdog) -> None:
    if scheme_of(address) in _SERVERS:
        raise StorageError(f"{name_of(address)}: publish_to takes a database, a folder or an object store.")
    for name, table in tables.items():
        table.write_parquet(content := io.BytesIO())
        if isinstance(address, Path):
            _into_folder(address.expanduser() / name / f"{night}.parquet", content.getvalue())
        else:
            _into_store(address, name, f"{night}.parquet", content.getvalue())
        watch.answered()


def _into_folder(file: Path, content: bytes) -> None:
    draft = file.with_name(f".{file.stem}.part")
    try:
        for missing in [each for each in reversed(file.parents) if not each.exists()]:
            missing.mkdir(exist_ok=True)
            as_the_user_would(missing)
        draft.write_bytes(content)
        as_the_user_would(draft)
        draft.replace(file)
    except OSError as error:
        raise StorageError(f"Cannot write {file}: {error.strerror}.") from None


def _into_store(url: str, table: str, file: str, content: bytes) -> None:
    import fsspec

    with explained(url, name_of(url)):
        system, root = fsspec.url_to_fs(as_given(url), use_listings_cache=False, skip_instance_cache=True)
        folder = f"{root.rstrip('/')}/{table}"
        if scheme_of(url) in _WHOLE_OR_NOT_AT_ALL:
            system.pipe_file(f"{folder}/{file}", content)
            return
        system.makedirs(folder, exist_ok=True)
        system.pipe_file(f"{folder}/.part", content)
        system.mv(f"{folder}/.part", f"{folder}/{file}")
