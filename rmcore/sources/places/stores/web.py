"""One file on a web server."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import aiohttp
import fsspec

from rmcore.base.errors import InputError
from rmcore.sources.places.address import name_of
from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.credentials import as_given, password_for, split_parameters
from rmcore.sources.places.stores.objects import entry_of
from rmcore.sources.places.stores.store import StoreItem, Write

_USER = re.compile(r"^(\w+://)([^/?]*)@")
_BLOCK_BYTES = 2**20
_MAY_PASS = (408, 429)


class WebStore:
    def __init__(self, url: str, watch: Watchdog) -> None:
        self._name, self._whole = name_of(url), as_given(url)
        self.path = split_parameters(self._name)[0]
        waits = aiohttp.ClientTimeout(sock_connect=watch.connect_seconds, sock_read=watch.socket_seconds)
        options: dict[str, Any] = {"timeout": waits}
        if user := _USER.match(self._name):
            # aiohttp would send a URL's password as Latin-1, where browsers and curl send UTF-8.
            login = f"{unquote(user[2])}:{password_for(url) or ''}"
            options["headers"] = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
            self._whole = _USER.sub(r"\1", self._whole)
        self._system = fsspec.filesystem("http", skip_instance_cache=True, **options)

    def entry(self, path: str) -> StoreItem:
        with self._with_true_cause():
            return entry_of(self.path, self._system.info(self._whole))

    def entries(self, folder: str) -> list[StoreItem]:
        raise InputError(f"{self._name}: a web server has no folders to list. Name one file.")

    def download(self, path: str, write: Write) -> None:
        """Without blocks, fsspec streams the file in one request, which any server can answer."""
        with self._with_true_cause(), self._system.open(self._whole, "rb", block_size=0) as file:
            while block := file.read(_BLOCK_BYTES):
                write(block)

    def close(self) -> None:
        """fsspec closes its connections when it is let go."""

    @contextmanager
    def _with_true_cause(self) -> Iterator[None]:
        """fsspec reports any failure as a missing file."""
        try:
            yield
        except (FileNotFoundError, aiohttp.ClientResponseError) as error:
            cause = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
            if not isinstance(cause, aiohttp.ClientResponseError):
                raise cause from None
            answer = f"{cause.status} {cause.message}"
            if cause.status in (401, 403):
                raise PermissionError(answer) from None
            if cause.status == 404:
                raise FileNotFoundError from None
            if cause.status >= 500 or cause.status in _MAY_PASS:
                raise ConnectionError(answer) from None
            raise InputError(f"{self._name}: the server answered {answer}. Check the address.") from None
