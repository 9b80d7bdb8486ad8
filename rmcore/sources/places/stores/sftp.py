"""An SFTP server, through paramiko."""

import logging
import posixpath
import stat
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import paramiko

from rmcore.base.errors import InputError
from rmcore.sources.places.address import name_of
from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.stores.host_keys import KnownHosts
from rmcore.sources.places.stores.store import Login, StoreItem, Write

_BLOCK_BYTES = 2**18
_KEEP_ALIVE_SECONDS = 30

# With no handler, paramiko prints a traceback for each failure that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


class SftpStore:
    def __init__(self, url: str, watch: Watchdog) -> None:
        login = Login.of(url, 22, ("key_filename", "known_hosts"))
        self._client = paramiko.SSHClient()
        try:
            _log_in(self._client, name_of(url), login, watch)
            self._client.get_transport().set_keepalive(_KEEP_ALIVE_SECONDS)
            self._sftp = self._client.open_sftp()
            self._sftp.get_channel().settimeout(watch.socket_seconds)
            self.path = self._with_home(login.path)
        except BaseException:
            self.close()
            raise

    def _with_home(self, path: str) -> str:
        first, _, rest = path[1:].partition("/")
        return str(PurePosixPath(self._sftp.normalize("."), rest)) if first == "~" else path

    def entry(self, path: str) -> StoreItem:
        return _entry(path, self._sftp.stat(path))

    def entries(self, folder: str) -> list[StoreItem]:
        found = []
        for facts in self._sftp.listdir_attr(folder):
            path = posixpath.join(folder, facts.filename)
            # A link counts as what it points to, if that is there.
            with suppress(FileNotFoundError):
                found.append(self.entry(path) if stat.S_ISLNK(facts.st_mode or 0) else _entry(path, facts))
        return found

    def download(self, path: str, write: Write) -> None:
        with self._sftp.open(path, "rb") as file:
            file.prefetch()
            while block := file.read(_BLOCK_BYTES):
                write(block)

    def close(self) -> None:
        self._client.close()


def _entry(path: str, facts: Any) -> StoreItem:
    return StoreItem(path, stat.S_ISDIR(facts.st_mode or 0), facts.st_size or 0, facts.st_mtime)


def _log_in(client: Any, name: str, login: Login, watch: Watchdog) -> None:
    """With a key file, the password is that of the key. Without one, the user's own keys and agent are tried first."""
    hosts = KnownHosts(name, login)
    hosts.guard(client)
    key = str(Path(login.options["key_filename"]).expanduser()) if "key_filename" in login.options else None
    if key and not Path(key).is_file():
        raise InputError(f"{name}: there is no file {key}, which key_filename names. Check the path.")
    try:
        client.connect(
            login.host,
            login.port,
            login.user,
            login.password,
            key_filename=key,
            allow_agent=not key,
            look_for_keys=not key,
            timeout=watch.connect_seconds,
            banner_timeout=watch.connect_seconds,
            auth_timeout=watch.socket_seconds,
        )
    except paramiko.BadHostKeyException as error:
        raise hosts.changed(error.key) from None
    except paramiko.SSHException as error:
        # paramiko raises what went wrong with the last way to log in, which may be no more than a key's format.
        transport = client.get_transport()
        if isinstance(error, paramiko.AuthenticationException) or (transport and transport.is_active()):
            raise PermissionError("the server took no key and no password") from None
        raise
