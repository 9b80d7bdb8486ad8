"""Knowing a source by its content."""

import hashlib
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rmcore.base.errors import StillWrittenError
from rmcore.sources.files.document import Document
from rmcore.sources.places.address import as_address, is_database, name_of
from rmcore.sources.places.attempts import TIMEOUT
from rmcore.sources.places.listing import Listing, list_files


@dataclass(frozen=True)
class Source:
    address: Path | str
    digest: str
    """Nothing tells whether a database has changed, so its digest is new each time."""
    timeout: float = TIMEOUT

    @classmethod
    def at(cls, given: Path | str, timeout: float = TIMEOUT) -> Self:
        address = as_address(given)
        if is_database(address):
            return cls(address, uuid.uuid4().hex)
        address = address.expanduser().absolute() if isinstance(address, Path) else address
        return cls(address, digest_of(list_files(address, timeout)), timeout)

    @property
    def name(self) -> str:
        return name_of(self.address)

    @property
    def cache_key(self) -> str:
        """The names of a file and its folder can stand for columns."""
        return f"{self.address if isinstance(self.address, Path) else self.name} {self.digest}"

    def check_unchanged(self) -> None:
        if not is_database(self.address):
            check_unchanged(list_files(self.address, self.timeout), self.digest)


def digest_of(listing: Listing, *, afresh: bool = False) -> str:
    digests = [content_digest(each) if afresh or not each.digest else each.digest for each in listing.documents]
    if listing.is_one_file:
        return digests[0]
    lines = (f"{each.name!a} {digest}" for each, digest in zip(listing.documents, digests, strict=True))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def check_unchanged(listing: Listing, digest: str) -> None:
    if digest_of(listing, afresh=True) != digest:
        raise StillWrittenError(f"{listing.name}: changed while it was read, so it is still being written. Try again.")


def content_digest(document: Document) -> str:
    if document.version:
        return hashlib.sha256(document.version.encode()).hexdigest()
    digest = hashlib.sha256()
    with document.open(unpack=False) as raw:
        while block := raw.read(2**20):
            digest.update(block)
    return digest.hexdigest()
