"""Opening a text file, whatever its compression and encoding."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.files.encodings import code_page, known_encoding, marked_encoding


@dataclass(frozen=True)
class Text:
    """A text file that is within the limits, and whose encoding is known."""

    document: Document
    encoding: str
    size: int
    """In bytes, unpacked."""
    notes: tuple[str, ...] = ()

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        with self.document.open() as raw:
            try:
                yield io.TextIOWrapper(raw, encoding=self.encoding, newline="")
            except UnicodeError as error:
                raise InputError(
                    f"{self.document.name}: is not {self.encoding} throughout ({error}). "
                    "Save it as UTF-8, or set encoding."
                ) from None

    def start(self, characters: int) -> str:
        with self.open() as file:
            return file.read(characters).lstrip("\ufeff \t\r\n")

    def whole(self, limit: int, what: str, remedy: str) -> str:
        limits.refuse_above(limit, self.size, self.document.name, what, remedy)
        with self.open() as file:
            return file.read().removeprefix("\ufeff").rstrip("\0")


def examine(document: Document, encoding: str | None = None) -> Text:
    """Check a text file against the size limits in one quick pass, and find its encoding."""
    size = feeds = returns = unbroken = 0
    first = doubtful = b""
    name, utf8 = document.name, codecs.getincrementaldecoder("utf-8")()
    with document.open() as raw:
        while block := raw.read(limits.LINE_BYTES // 2):
            first = first or block
            size += len(block)
            ends = block.count(b"\n"), block.count(b"\r") if b"\r" in block else 0
            feeds, returns = feeds + ends[0], returns + ends[1]
            unbroken = 0 if any(ends) or _needs_no_lines(first) else unbroken + len(block)
            limits.refuse_above(limits.FILE_BYTES, size, name, "bytes after unpacking")
            limits.refuse_above(limits.ROWS, max(feeds, returns), name, "rows")
            limits.refuse_above(limits.LINE_BYTES, unbroken, name, "bytes in one line", "Is it a table?")
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                doubtful = doubtful or first + b"\n" + block
    if encoding:
        return Text(document, known_encoding(encoding), size)
    if marked := marked_encoding(first, name):
        return Text(document, marked, size)
    if not doubtful:
        return Text(document, "utf-8", size)
    page, notes = code_page(doubtful, name)
    return Text(document, page, size, notes)


def _needs_no_lines(start: bytes) -> bool:
    """JSON and HTML are often written on one line."""
    return start[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"[", b"{", b"<")
