"""Loading a file into the records, and saying what became of it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rmcore.base.errors import InputError
from rmcore.sources.files.identity import File
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from rmcore.store.bookings import is_loaded, load_export

_UNFINISHED = re.compile(
    r"^[.~]|\.(part|partial|filepart|tmp|crdownload|toml)$|^(thumbs\.db|desktop\.ini)$", re.IGNORECASE
)


@dataclass(frozen=True)
class Load:
    status: Literal["loaded", "unchanged", "refused"]
    message: str


@dataclass(frozen=True)
class Loads:
    """What became of some files, in their order."""

    files: tuple[Load, ...]

    def messages(self, *statuses: str) -> tuple[str, ...]:
        return tuple(load.message for load in self.files if load.status in statuses)


def ingest_file(path: Path, roles: Roles, home: Path) -> Load:
    """Load a file unless the records hold it already. A bad file changes nothing, and is left as it is."""
    unchanged = Load("unchanged", f"{path.name}: already loaded, so nothing changed.")
    try:
        file = File.at(path)
        if is_loaded(home, file.digest, roles):
            return unchanged
        export = read_export(path, roles)
        file.check_unchanged()
        if not load_export(home, export, file.digest, roles):
            return unchanged
    except InputError as error:
        return Load("refused", str(error))
    loaded = f"{path.name}: loaded {len(export.table):,} counts, observed up to {export.last_observed}."
    return Load("loaded", " ".join([loaded, *export.notes]))


def inbox_files(inbox: Path | None, home: Path) -> list[Path]:
    """Return the inbox's files, oldest first, without those that are hidden or named as unfinished."""
    folder = home / "inbox" if inbox is None else inbox.expanduser()
    if inbox is None and not folder.exists():
        return []
    try:
        files = [path for path in folder.iterdir() if path.is_file() and not _UNFINISHED.search(path.name)]
        return sorted(files, key=lambda path: (path.stat().st_mtime_ns, path.name))
    except OSError as error:
        raise InputError(f"The inbox {folder} cannot be read: {error.strerror}.") from None
