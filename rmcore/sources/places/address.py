"""What a user gives as a source: a path, a pattern or a URL. A URL is passed on without its password."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from pydantic import AfterValidator

PASSWORD_VARIABLE = "OFFPACE_DATABASE_PASSWORD"

_URL = re.compile(r"(?P<scheme>[a-z][\w+.-]+)://", re.IGNORECASE)
_AFTER_USER = re.compile(r"^([^/]+://[^:/?]*):((?:(?![?&]\w+=).)*)(?=@)", re.DOTALL)
_SECRET_OPTION = re.compile(
    r"(?<=[?&])(?:\w*(?:password|passwd|pwd|secret|token|signature)\w*|sig|odbc_connect)=([^&]*)&?", re.IGNORECASE
)

_GIVEN: dict[str, str] = {}
"""For each URL that came with a password, the URL as it came. It lives only in this process."""
_PASSWORDS: dict[str, str] = {}


def as_address(given: str | os.PathLike[str]) -> Path | str:
    """Return a path, or a URL that is safe to show, to store and to send to Prefect.

    >>> as_address("postgresql://rm:s3cr@t@db:5432/sales"), as_address("mssql://db/sales?pwd=x&driver=18")
    ('postgresql://rm@db:5432/sales', 'mssql://db/sales?driver=18')
    """
    text = os.fspath(given)
    if isinstance(given, Path) and re.match(r"[a-z][\w+.-]+:/", text) and not os.path.lexists(text.partition("/")[0]):
        # Path has made one slash of the URL's two.
        text = text.replace(":/", "://", 1)
    if not _URL.match(text):
        return Path(text)
    shown = _without_secrets(text)
    if shown != text:
        _GIVEN[shown] = _AFTER_USER.sub(lambda found: f"{found[1]}:{quote(unquote(found[2]), safe='')}", text)
    return shown


Address = Annotated[Path | str, AfterValidator(as_address)]


def _without_secrets(url: str) -> str:
    return _SECRET_OPTION.sub("", _AFTER_USER.sub(r"\1", url)).rstrip("?&")


def holds_password(given: object) -> bool:
    return isinstance(given, str) and bool(_URL.match(given)) and _without_secrets(given) != given.rstrip("?&")


def as_given(url: str) -> str:
    return _GIVEN.get(url, url)


@contextmanager
def for_one_call(given: object) -> Iterator[None]:
    """Forget a URL's password afterwards, so that the same URL without one does not get it."""
    try:
        yield
    finally:
        _GIVEN.pop(_without_secrets(given) if isinstance(given, str) else "", None)


def keep_password(url: str, password: str) -> None:
    _PASSWORDS[url] = password


def password_for(url: str) -> str | None:
    """Return the password in the URL as it was given, or else that of a Prefect secret, or else the environment's."""
    if found := _AFTER_USER.match(as_given(url)):
        return unquote(found[2])
    return _PASSWORDS.get(url) or os.environ.get(PASSWORD_VARIABLE)


def scrubbed(message: str, url: str) -> str:
    """Take a URL's secrets out of what a driver says."""
    secrets = [password_for(url), *map(unquote_plus, _SECRET_OPTION.findall(as_given(url)))]
    for secret in filter(None, secrets):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            message = message.replace(spelling, "***")
    return message


def scheme_of(address: Path | str) -> str:
    found = _URL.match(address) if isinstance(address, str) else None
    return found["scheme"].lower() if found else ""


def is_database(address: Path | str) -> bool:
    """Any URL that names no kind of file store is left to SQLAlchemy."""
    if not scheme_of(address):
        return False
    import fsspec

    return scheme_of(address) not in fsspec.available_protocols()


def name_of(address: Path | str) -> str:
    """Return what messages and the records call a source."""
    address = as_address(address)
    return address if isinstance(address, str) else address.name or address.absolute().name


def beside(folder: Path, address: Path | str) -> Path | str:
    """Resolve an address that stands in a file of settings."""
    if isinstance(address, Path):
        return folder / address.expanduser()
    file = database_file(address)
    return address if file is None else f"{scheme_of(address)}:///{folder / file}"


def database_file(url: str) -> Path | None:
    """Return the file of an SQLite or DuckDB URL."""
    found = re.fullmatch(r"(?:sqlite|duckdb)(?:\+\w+)?:///([^?]+)(?:\?.*)?", url, re.IGNORECASE)
    return Path(found[1]).expanduser() if found else None


def is_relative(address: Path | str) -> bool:
    path = address if isinstance(address, Path) else database_file(address)
    return path is not None and not path.expanduser().is_absolute()
