"""Finding the files that an address stands for: one, those of a folder or a pattern, or those in a zip."""

import glob
import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.files.workbook import is_workbook
from rmcore.sources.places.address import name_of
from rmcore.sources.places.attempts import TIMEOUT
from rmcore.sources.places.stores.documents import stored_documents

_HIDDEN = re.compile(r"^[.~]|^__MACOSX$|^(thumbs\.db|desktop\.ini)$", re.IGNORECASE)
_UNFINISHED = re.compile(r"\.(part|partial|filepart|tmp|crdownload)$", re.IGNORECASE)
_NO_TABLE = re.compile(
    r"^(licen[cs]e|readme|notice|copying|changelog|_success)(\.\w+)?$|\.(toml|md|pdf|docx?|pptx?|png|jpe?g|md5|sha256|crc)$",
    re.IGNORECASE,
)
_DEEPEST_ZIP = 2


@dataclass(frozen=True)
class Listing:
    name: str
    documents: Sequence[Document]
    is_one_file: bool = False
    times: Sequence[float] = ()
    """When each was last changed."""


def list_files(address: Path | str, timeout: float = TIMEOUT, *, deep: bool = True) -> Listing:
    """Return the files in the order of their names. Of several, those that cannot hold a table are left out."""
    if isinstance(address, Path):
        address = address.expanduser()
        if not _is_several(address):
            return Listing(address.name, [Document.at(address)], is_one_file=True)
        found = _local_documents(address, deep=deep)
    else:
        found, is_one_file = stored_documents(address, timeout, deep=deep)
        if is_one_file:
            return Listing(found[0][0].name, [found[0][0]], is_one_file=True)
    found = sorted((each for each in found if _may_be_table(each[0].name)), key=lambda each: _natural(each[0].name))
    return Listing(name_of(address), [document for document, _ in found], times=[time for _, time in found])


def _is_several(path: Path) -> bool:
    return os.path.isdir(path) or (glob.has_magic(str(path)) and not os.path.lexists(path))  # noqa: PTH112


def _natural(name: str) -> list[tuple[int, str]]:
    """Order "part 2" before "part 10"."""
    return [(int(run), "") if run.isdecimal() else (-1, run) for run in re.split(r"(\d{1,30})", name)]


def _may_be_table(name: str) -> bool:
    steps = PurePosixPath(name).parts
    return not (any(map(_HIDDEN.search, steps)) or _UNFINISHED.search(name) or _NO_TABLE.search(steps[-1]))


def _local_documents(address: Path, *, deep: bool) -> list[tuple[Document, float]]:
    # Folders that exist are taken by their name, though it may hold brackets.
    root = next(folder for folder in (address, *address.parents) if folder.is_dir())
    pattern = "**/*" if root == address and deep else "*" if root == address else address.relative_to(root).as_posix()
    found: list[tuple[Document, float]] = []
    try:
        next(root.iterdir(), None)
        for path in root.glob(pattern):
            if path.is_file():
                found.append((Document.at(path, path.relative_to(root).as_posix()), path.stat().st_mtime))
                limits.refuse_above(limits.FILES, len(found), name_of(address), "files", "Name fewer, with a pattern.")
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot be read ({getattr(error, 'strerror', error)}).") from None
    return found


def unzipped(listing: Listing) -> Iterator[Document]:
    """Yield the files, with a zip's members in its place. Each can be read until the next is asked for."""
    if not listing.documents:
        raise InputError(f"{listing.name}: there is no file with a table there. Check the path or the pattern.")
    files = size = 0
    for packed in listing.documents:
        for document in _members(packed, depth=0):
            files, size = files + 1, size + document.size
            limits.refuse_above(limits.FILES, files, listing.name, "files", "Name fewer, with a pattern.")
            limits.refuse_above(limits.FILE_BYTES, size, listing.name, "bytes")
            yield document


def _members(document: Document, depth: int) -> Iterator[Document]:
    if document.start(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
        yield document
        return
    with _archive(document) as archive:
        if is_workbook(archive):
            yield document
            return
        limits.refuse_above(_DEEPEST_ZIP, depth + 1, document.name, "zips within one another", "Unpack it.")
        members = [each for each in archive.infolist() if not each.is_dir() and _may_be_table(_path_of(each))]
        if not members:
            raise InputError(f"{document.name}: the zip holds no file with a table. Check the export.")
        limits.refuse_above(limits.FILES, len(members), document.name, "files", "Split it.")
        size = sum(member.file_size for member in members)
        limits.refuse_above(limits.FILE_BYTES, size, document.name, "bytes after unpacking")
        for member in sorted(members, key=lambda member: _natural(_path_of(member))):
            path = PurePosixPath(_path_of(member))
            name, folder = f"{document.name}/{path}", path.parent.name or document.stem
            opener = partial(_open_member, archive, member, name)
            yield from _members(Document(name, path.name, folder, member.file_size, opener), depth + 1)


@contextmanager
def _archive(document: Document) -> Iterator[zipfile.ZipFile]:
    """Only a file on this machine's disk is quick to seek in. Any other is fetched whole."""
    with ExitStack() as stack:
        content = document.path or io.BytesIO(document.content(limits.FILE_BYTES, "bytes"))
        try:
            archive = stack.enter_context(zipfile.ZipFile(content))
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            raise InputError(
                f"{document.name}: the zip or workbook is damaged or only partly written. Export it again."
            ) from None
        yield archive


def _path_of(member: zipfile.ZipInfo) -> str:
    """Many programs write a name in UTF-8 without saying so, and those on Windows may write backslashes."""
    name = member.filename
    try:
        name = name.encode("cp437").decode("utf-8")
    except UnicodeError:
        name = member.filename
    return "/".join(step for step in re.split(r"[\\/]", name) if step.strip(".")) or "." + name


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except NotImplementedError:
        raise InputError(f"{name}: is packed by a method that cannot be read. Unpack the zip first.") from None
    except RuntimeError:
        raise InputError(f"{name}: has a password. Unpack the zip first.") from None
