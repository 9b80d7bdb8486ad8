"""What a user gives as a source: a path, a pattern or a URL. A URL is passed on without its secrets."""

import os
import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from rmcore.sources.places.credentials import with_reference, without_secrets

_URL = re.compile(r"(?P<scheme>[a-z][\w+.-]+)://", re.IGNORECASE)
_WITH_USER = re.compile(r"(?:s?ftp|ssh|https?)://[^/?]+@", re.IGNORECASE)


def as_address(given: str | os.PathLike[str]) -> Path | str:
    """Return a path, or a URL that is safe to send to Prefect."""
    text = os.fspath(given)
    if isinstance(given, Path) and re.match(r"[a-z][\w+.-]+:/", text) and not os.path.lexists(text.partition("/")[0]):
        # Path has made one slash of the URL's two.
        text = text.replace(":/", "://", 1)
    return with_reference(text) if _URL.match(text) else Path(text)


Address = Annotated[Path | str, AfterValidator(as_address)]


def scheme_of(address: Path | str) -> str:
    found = _URL.match(address) if isinstance(address, str) else None
    return found["scheme"].lower() if found else ""


def is_database(address: Path | str) -> bool:
    """Any URL that names no kind of file store is left to SQLAlchemy."""
    if not scheme_of(address):
        return False
    import fsspec

    return scheme_of(address) not in fsspec.available_protocols()


def takes_password(address: Path | str) -> bool:
    return is_database(address) or (isinstance(address, str) and bool(_WITH_USER.match(address)))


def name_of(address: Path | str) -> str:
    """Return what messages and the records call a source."""
    address = as_address(address)
    return without_secrets(address) if isinstance(address, str) else address.name or address.absolute().name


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
