"""Knowing a file by its content."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rmcore.base.errors import StillWrittenError
from rmcore.sources.files.document import Document


@dataclass(frozen=True)
class File:
    path: Path
    digest: str

    @classmethod
    def at(cls, path: Path) -> Self:
        with Document.at(path).open(), path.open("rb") as raw:
            return cls(path.absolute(), hashlib.file_digest(raw, "sha256").hexdigest())

    @property
    def cache_key(self) -> str:
        return f"{self.path.name} {self.digest}"

    def check_unchanged(self) -> None:
        if File.at(self.path) != self:
            raise StillWrittenError(
                f"{self.path.name}: changed while it was read, so it is still being written. Try again."
            )
