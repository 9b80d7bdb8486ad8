"""The files at a store's URL, as documents that are fetched when they are read."""

import io
import posixpath
import time
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePosixPath

from rmcore.base.errors import StillWrittenError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.stores.connection import StoreConnection
from rmcore.sources.places.stores.search import matching, split_pattern
from rmcore.sources.places.stores.store import Store, StoreItem

QUIET_SECONDS = 5.0
"""For how long a file must be seen unchanged before its upload counts as finished."""
_RECENT_SECONDS = 86_400
"""An older file is finished, however wrong the server's clock or its zone is."""


def stored_documents(url: str, timeout: float, *, deep: bool) -> tuple[list[tuple[Document, float]], bool]:
    """Return the files, each with the time of its last change, and whether the URL names one file."""
    connection = StoreConnection(url, timeout)
    root, entries, is_one_file = connection.ask(partial(_list, connection.name, deep))
    # A file is read in several passes, so it is fetched once and held while it is read.
    fetch = lru_cache(maxsize=1)(partial(_fetch, connection))
    return [(_document(connection.name, root, entry, fetch), entry.changed_at or 0) for entry in entries], is_one_file


def _list(name: str, deep: bool, store: Store, watch: Watchdog) -> tuple[str, list[StoreItem], bool]:
    def entries(folder: str) -> list[StoreItem]:
        watch.answered()
        return store.entries(folder)

    root, steps = split_pattern(store.path)
    start = store.entry(root)
    if start.path == store.path and not start.is_folder:
        return posixpath.dirname(start.path), [start], True
    found: dict[str, StoreItem] = {}
    for entry in matching(entries, root, steps or (["**"] if deep else ["*"])):
        found[entry.path] = entry
        limits.refuse_above(limits.FILES, len(found), name, "files", "Name fewer, with a pattern.")
    return root, list(found.values()), False


def _document(source: str, root: str, entry: StoreItem, fetch: Callable[[str, StoreItem, float], bytes]) -> Document:
    path = PurePosixPath(entry.path)
    name = str(path.relative_to(root)) if path.is_relative_to(root) else path.name
    stamp = f"{source} {entry.path} {entry.size} {entry.changed_at}" if entry.is_written_in_place else None
    is_recent = time.time() - (entry.changed_at or 0) < _RECENT_SECONDS
    quiet_at = _first_seen(stamp) + QUIET_SECONDS if stamp and is_recent else 0

    def opener() -> io.BytesIO:
        return io.BytesIO(fetch(name, entry, quiet_at))

    return Document(name, path.name, path.parent.name, entry.size, opener, version=entry.version, stamp=stamp)


@lru_cache(maxsize=limits.FILES)
def _first_seen(stamp: str) -> float:
    """A command may list a file several times, and waits for it once."""
    return time.monotonic()


def _fetch(connection: StoreConnection, name: str, entry: StoreItem, quiet_at: float) -> bytes:
    def download(store: Store, watch: Watchdog) -> bytes:
        content = io.BytesIO()

        def write(block: bytes) -> None:
            watch.answered()
            limits.refuse_above(limits.FILE_BYTES, content.tell() + len(block), name, "bytes")
            content.write(block)

        store.download(entry.path, write)
        if entry.is_written_in_place and store.entry(entry.path) != entry:
            raise StillWrittenError(f"{name}: is still being uploaded, so it was not read. Try again.")
        return content.getvalue()

    time.sleep(max(quiet_at - time.monotonic(), 0))
    return connection.ask(download, f"{connection.name}, file {name}")
