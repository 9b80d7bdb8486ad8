"""What is asked of every kind of store."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from rmcore.base.errors import InputError
from rmcore.sources.places.credentials import as_given, password_for, split_parameters, without_secrets

Write = Callable[[bytes], None]


@dataclass(frozen=True)
class StoreItem:
    """A file or a folder."""

    path: str
    is_folder: bool = False
    size: int = 0
    changed_at: float | None = None
    version: str | None = None
    """What an object store says of its content."""

    @property
    def is_written_in_place(self) -> bool:
        """An object appears whole, with a version. A file on a server's disk is there while it grows."""
        return self.version is None and self.changed_at is not None


class Store(Protocol):
    """One connection. Any error of its library but `FileNotFoundError` and `PermissionError` means that it is lost."""

    path: str
    """The file, folder or pattern that the URL names."""

    def entry(self, path: str) -> StoreItem: ...

    def entries(self, folder: str) -> list[StoreItem]: ...

    def download(self, path: str, write: Write) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Login:
    """The parts of an SFTP or FTP URL, decoded."""

    host: str
    port: int
    user: str | None
    password: str | None
    path: str
    options: dict[str, str]

    @classmethod
    def of(cls, url: str, usual_port: int, known_options: tuple[str, ...] = ()) -> Self:
        name = without_secrets(url)
        place, options = split_parameters(name)[0], dict(parse_qsl("&".join(split_parameters(as_given(url))[1])))
        scheme, _, rest = place.partition("://")
        server, _, path = rest.partition("/")
        try:
            parts = urlsplit(f"//{server}")
            host, port = parts.hostname, parts.port or usual_port
        except ValueError:
            host = None
        if not host:
            raise InputError(f"{name}: names no server. Write it as {scheme}://user@host:{usual_port}/folder.")
        if unknown := sorted(options.keys() - known_options):
            known = " and ".join(known_options) or "none"
            raise InputError(f'{name}: "{unknown[0]}" is not an option of {scheme}, which has {known}.')
        user, password = (unquote(parts.username), password_for(url)) if parts.username else (None, None)
        return cls(host, port, user, password, "/" + unquote(path).strip("/"), options)
