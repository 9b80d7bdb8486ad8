"""The files in an object store, through fsspec. Its credentials come from where the store's own tools keep them."""

import glob
import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import IO, Any

from rmcore.base.errors import InputError, OffpaceError, UnreachableError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.places.address import as_given, scheme_of, scrubbed

_VERSIONS = ("ETag", "etag", "md5Hash")
_TIMES = ("LastModified", "last_modified", "mtime", "updated")


def stored_documents(url: str, *, deep: bool) -> tuple[list[tuple[Document, float]], bool]:
    """Return the files, each with the time of its last change, and whether the URL names one file."""
    import fsspec

    with _explained(url):
        store, path = fsspec.core.url_to_fs(as_given(url), use_listings_cache=False, skip_instance_cache=True)
        is_pattern = glob.has_magic(path) and not scheme_of(url).startswith("http")
        is_one_file = not is_pattern and store.info(path)["type"] == "file"
        if is_one_file:
            found = {path: store.info(path)}
        elif is_pattern:
            found = store.glob(path, detail=True)
        else:
            found = store.find(path, maxdepth=None if deep else 1, detail=True)
    limits.refuse_above(limits.FILES, len(found), url, "files", "Name fewer, with a pattern.")
    root = PurePosixPath(path).parent if is_one_file else PurePosixPath(path)
    root = next(folder for folder in (root, *root.parents) if not glob.has_magic(str(folder)))
    fetch = lru_cache(maxsize=1)(partial(_fetch, store, url))
    files = {name: facts for name, facts in found.items() if facts["type"] == "file" and not name.endswith("/")}
    return [(_document(name, facts, root, fetch), _changed_at(facts)) for name, facts in files.items()], is_one_file


def _document(name: str, facts: dict[str, Any], root: PurePosixPath, fetch: Any) -> Document:
    def opener() -> IO[bytes]:
        return io.BytesIO(fetch(name))

    path = PurePosixPath(name.partition("?")[0] if "://" in name else name)
    version = next((str(facts[key]) for key in _VERSIONS if facts.get(key)), None)
    shown = str(path.relative_to(root)) if path.is_relative_to(root) else path.name
    return Document(shown, path.name, path.parent.name, facts.get("size") or 0, opener, version=version)


def _fetch(store: Any, url: str, path: str) -> bytes:
    """A file is read in several passes, so it is fetched once and held while it is read."""
    with _explained(url), store.open(path, "rb") as file:
        content = io.BytesIO()
        while block := file.read(50 * limits.LINE_BYTES):
            limits.refuse_above(limits.FILE_BYTES, content.tell() + len(block), url, "bytes")
            content.write(block)
    return content.getvalue()


def _changed_at(facts: dict[str, Any]) -> float:
    time = next((facts[key] for key in _TIMES if key in facts), None)
    return time.timestamp() if isinstance(time, datetime) else time if isinstance(time, int | float) else 0.0


@contextmanager
def _explained(url: str) -> Iterator[None]:
    """Each store's library has errors of its own, so any is taken as the store's."""
    try:
        yield
    except OffpaceError:
        raise
    except ImportError as error:
        is_s3 = scheme_of(url) in ("s3", "s3a")
        remedy = 'Run: pip install "offpace[s3]"' if is_s3 else f"{error}. Use pip install."
        raise InputError(f"{url}: the driver for this store is not installed. {remedy}") from None
    except FileNotFoundError:
        raise InputError(f"{url}: there is no such file or folder. Check the address.") from None
    except Exception as error:
        cause = scrubbed(str(error) or type(error).__name__, url)
        if isinstance(error, PermissionError) or "credential" in cause.lower():
            raise InputError(f"{url}: access was refused ({cause}). Check the store's credentials.") from None
        raise UnreachableError(f"{url}: the store cannot be reached ({cause}).") from None
