"""The notes by which commands find, use and stop the Prefect server that stays up between them.

It stays for as long as its note does. It takes the note away when it has been idle for a while, or at once if a server
for another home has started, so that a user has only one waiting.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from rmcore.base.permissions import current_user
from rmcore.store.database import exclusive, is_held, number_from_environment


def idle_seconds() -> float:
    return number_from_environment("OFFPACE_SERVER_IDLE_SECONDS", 300)


@dataclass(frozen=True)
class ServerAddress:
    port: int
    password: str
    build: str
    """A digest of all that the server was started from. After an upgrade it differs, and the server is replaced."""

    @property
    def lock_name(self) -> str:
        return f"server-{self.port}"


class Standby:
    def __init__(self, prefect_home: Path) -> None:
        self._prefect_home = prefect_home
        self.folder = prefect_home / f"standby-{current_user()}"
        self._note = self.folder / "server.json"

    def starting(self) -> AbstractContextManager[None]:
        """One server at a time starts on a Prefect home, or decides to stop."""
        return exclusive(self._prefect_home / "offpace-start")

    def note(self) -> ServerAddress | None:
        try:
            return ServerAddress(**json.loads(self._note.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def running(self) -> ServerAddress | None:
        note = self.note()
        return note if note and is_held(self.folder / note.lock_name, at_once=True) else None

    def announce(self, note: ServerAddress) -> None:
        """The note holds the password, so only its owner may read it, also in a shared home."""
        self.withdraw()
        for lock in self.folder.glob("*.lock"):
            if not is_held(lock.with_suffix(""), at_once=True):
                lock.unlink(missing_ok=True)
        with os.fdopen(os.open(self._note, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            json.dump(asdict(note), file)
        with suppress(OSError):
            _latest().parent.mkdir(parents=True, exist_ok=True)
            _latest().write_bytes(os.fsencode(self.folder))

    def withdraw(self) -> None:
        self._note.unlink(missing_ok=True)

    @contextmanager
    def in_use(self, note: ServerAddress) -> Iterator[None]:
        lease = self.folder / f"use-{note.port}-{uuid.uuid4().hex}"
        with exclusive(lease):
            yield
        Path(f"{lease}.lock").unlink(missing_ok=True)

    def is_in_use(self, note: ServerAddress) -> bool:
        leases = self.folder.glob(f"use-{note.port}-*.lock")
        with suppress(OSError):
            return any(is_held(lease.with_suffix(""), at_once=True) for lease in leases)
        return False

    def is_overtaken(self) -> bool:
        try:
            return _latest().read_bytes() not in (b"", os.fsencode(self.folder))
        except OSError:
            return False


def _latest() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return Path(cache) / "offpace-latest-server"
