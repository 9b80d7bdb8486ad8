"""Files that were sent from a browser. Each is kept under a random name; its own is only a label."""

import re
import shutil
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Self

from rmcore.base.errors import StorageError
from rmcore.sources.files.document import Document
from rmcore.sources.places.listing import Listing
from rmcore.sources.roles import Roles

_KEPT_SECONDS = 7 * 24 * 3600
_LONGEST_NAME = 120


@dataclass(frozen=True)
class Upload:
    folder: Path

    @classmethod
    def keep(cls, home: Path, name: str, content: IO[bytes]) -> Self:
        for old in cls.all_in(home):
            if old.folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                old.remove()
        upload = cls(home / "uploads" / uuid.uuid4().hex)
        label = "".join(filter(str.isprintable, re.split(r"[\\/]", name)[-1])).strip(". ")[-_LONGEST_NAME:]
        try:
            upload.folder.mkdir(parents=True)
            with (upload.folder / "content").open("wb") as file:
                shutil.copyfileobj(content, file)
            (upload.folder / "name").write_text(label or "upload", encoding="utf-8")
        except OSError as error:
            upload.remove()
            raise StorageError(f"Cannot keep the file in {upload.folder.parent}: {error.strerror}.") from None
        return upload

    @classmethod
    def all_in(cls, home: Path) -> list[Self]:
        return [cls(name.parent) for name in (home / "uploads").glob("*/name")]

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def name(self) -> str:
        return (self.folder / "name").read_text(encoding="utf-8", errors="replace")

    @property
    def listing(self) -> Listing:
        document = replace(Document.at(self.folder / "content", self.name), file=self.name, folder="uploads")
        return Listing(self.name, [document], is_one_file=True)

    @property
    def roles(self) -> Roles | None:
        """Those with which it was offered to the records, if it has been."""
        noted = self.folder / "roles.json"
        with suppress(OSError, ValueError):
            return Roles.model_validate_json(noted.read_bytes())
        return None

    @property
    def keeps_roles(self) -> bool:
        """Whether they go into the settings once it is loaded."""
        return (self.folder / "keep").exists()

    def note_roles(self, roles: Roles, *, to_keep: bool) -> None:
        (self.folder / "keep").unlink(missing_ok=True)
        if to_keep:
            (self.folder / "keep").touch()
        (self.folder / "roles.json").write_text(roles.model_dump_json(exclude_defaults=True), encoding="utf-8")

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
