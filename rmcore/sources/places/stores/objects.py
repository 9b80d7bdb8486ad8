"""An object store, or any other through fsspec. Its credentials come from where its own tools keep them."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

import fsspec

from rmcore.base.errors import InputError
from rmcore.sources.places.address import name_of, scheme_of
from rmcore.sources.places.credentials import as_given
from rmcore.sources.places.stores.store import StoreItem, Write

_WITH_BUCKETS = ("s3", "s3a", "gs", "gcs", "abfs", "az", "oss", "oci")
_FILE_ENDING = re.compile(r"\.[a-z]+$", re.IGNORECASE)
_VERSIONS = ("ETag", "etag", "md5Hash")
_TIMES = ("LastModified", "last_modified", "mtime", "updated")
_BLOCK_BYTES = 5_000_000


class ObjectStore:
    def __init__(self, url: str) -> None:
        self._url = url
        self._system, self.path = fsspec.url_to_fs(as_given(url), use_listings_cache=False, skip_instance_cache=True)

    def entry(self, path: str) -> StoreItem:
        try:
            return entry_of(path, self._system.info(path))
        except FileNotFoundError:
            names_a_file = path == self.path and _FILE_ENDING.search(name_of(self._url))
            if self._is_in_a_bucket(path) and not names_a_file:
                return StoreItem(path, is_folder=True)
            raise

    def entries(self, folder: str) -> list[StoreItem]:
        try:
            listed = self._system.ls(folder, detail=True)
        except FileNotFoundError:
            if self._is_in_a_bucket(folder):
                return []
            raise
        # Some tools mark a folder with an empty object of its name.
        return [
            entry_of(facts["name"].rstrip("/"), facts)
            for facts in listed
            if facts["name"].rstrip("/") != folder.rstrip("/")
        ]

    def _is_in_a_bucket(self, path: str) -> bool:
        """A bucket has no folders, so one without files is not there. It is empty, if the bucket is there."""
        if scheme_of(self._url) not in _WITH_BUCKETS:
            return False
        bucket = path.partition("/")[0]
        try:
            # An account may be let into only a part of the bucket.
            with suppress(PermissionError):
                self._system.info(bucket)
        except FileNotFoundError:
            raise InputError(f'{name_of(self._url)}: there is no bucket "{bucket}". Check the address.') from None
        return True

    def download(self, path: str, write: Write) -> None:
        with self._system.open(path, "rb") as file:
            while block := file.read(_BLOCK_BYTES):
                write(block)

    def close(self) -> None:
        """fsspec closes its connections when it is let go."""


def entry_of(path: str, facts: dict[str, Any]) -> StoreItem:
    time = next((facts[key] for key in _TIMES if key in facts), None)
    if isinstance(time, str):
        with suppress(ValueError):
            time = datetime.fromisoformat(time)
    seconds = time.timestamp() if isinstance(time, datetime) else time if isinstance(time, int | float) else None
    version = next((str(facts[key]) for key in _VERSIONS if facts.get(key)), None)
    return StoreItem(path, facts["type"] == "directory", facts.get("size") or 0, seconds, version)
