"""A file wherever it lies: on a disk, in a zip, in an object store or on a server."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Self, cast

from rmcore.base.errors import InputError, UnreachableError
from rmcore.bookings import limits

_BLOCK_BYTES = 10_000_000


@dataclass(frozen=True)
class Document:
    name: str
    """What messages call it."""
    file: str
    folder: str
    size: int
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    path: Path | None = None
    """Where it lies, if that is on this machine's disk."""
    version: str | None = None
    """What an object store says of its content. It changes when the content does."""
    stamp: str | None = None
    """Where it lies on a server, with its size and time. It changes when the file is written."""
    digest: str | None = None
    """That of its content, where it is known already."""

    @classmethod
    def at(cls, path: Path, name: str | None = None) -> Self:
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Name a file in it.")
            if not path.is_file():
                raise InputError(f"{path}: there is no such file. Check the path.")
            size, folder = path.stat().st_size, path.absolute().parent.name
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None
        return cls(name or path.name, path.name, folder, size, lambda: path.open("rb"), path)

    @property
    def stem(self) -> str:
        """The file's name without its ending. The last part of a date such as 01.03.2025 is no ending."""
        name = PurePosixPath(self.file.removesuffix(".gz").removesuffix(".GZ") or self.file)
        return name.name if name.suffix[1:].isdecimal() else name.stem

    @contextmanager
    def open(self, *, unpack: bool = True) -> Iterator[IO[bytes]]:
        """Open it, unpacking gzip on the way, and report any failure but a lost server as bad input."""
        limits.refuse_above(limits.FILE_BYTES, self.size, self.name, "bytes")
        try:
            with self.opener() as raw:
                is_packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if is_packed and unpack else raw
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
            raise InputError(
                f"{self.name}: the compressed file is damaged or only partly written. Export it again."
            ) from None
        except UnreachableError:
            raise
        except OSError as error:
            raise InputError(f"{self.path or self.name}: cannot be read ({error.strerror or error}).") from None

    def start(self, size: int) -> bytes:
        with self.open() as raw:
            return raw.read(size)

    def content(self, limit: int, what: str, remedy: str = "Split it by leg.") -> bytes:
        """Return all of it, unpacked, for a form that cannot be read in pieces."""
        blocks, size = [], 0
        with self.open() as raw:
            while block := raw.read(_BLOCK_BYTES):
                size += len(block)
                limits.refuse_above(limit, size, self.name, what, remedy)
                blocks.append(block)
        return b"".join(blocks)
