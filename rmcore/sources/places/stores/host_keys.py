"""Trusting an SFTP server only if its key is in a known_hosts file, as OpenSSH keeps them."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from paramiko import SSHException
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey

from rmcore.base.errors import InputError
from rmcore.sources.places.stores.store import Login

_USERS_FILE, _SYSTEMS_FILE = "~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts"


class KnownHosts:
    def __init__(self, name: str, login: Login) -> None:
        self._name = name
        self._host = login.host if login.port == 22 else f"[{login.host}]:{login.port}"
        files = [login.options["known_hosts"]] if "known_hosts" in login.options else [_USERS_FILE, _SYSTEMS_FILE]
        self._files = [Path(file).expanduser() for file in files]

    def guard(self, client: Any) -> None:
        """paramiko's own reader fails on a whole file for one line that it does not know, such as @cert-authority."""
        lines = [line.strip() for file in self._files for line in self._lines(file)]
        revoked = {word for line in lines if line.startswith("@revoked") for word in line.split()}
        for line in lines:
            with suppress(InvalidHostKey, SSHException, ValueError):
                entry = None if line.startswith(("#", "@")) else HostKeyEntry.from_line(line)
                if entry and entry.key.get_base64() not in revoked:
                    for host in entry.hostnames:
                        client.get_host_keys().add(host, entry.key.get_name(), entry.key)
        client.set_missing_host_key_policy(self)

    def _lines(self, file: Path) -> list[str]:
        try:
            return file.read_text(encoding="utf-8", errors="replace").splitlines()
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self._name}: {file} cannot be read ({error.strerror}).") from None

    def missing_host_key(self, client: object, host: str, key: Any) -> NoReturn:
        """paramiko calls this before it sends a password."""
        raise InputError(
            f"{self._name}: the server's host key is unknown, so it is not trusted. If its owner confirms the "
            f"fingerprint {key.fingerprint}, {self._how_to_add(key)}"
        )

    def changed(self, key: Any) -> InputError:
        forget = shlex.join(["ssh-keygen", "-R", self._host, "-f", str(self._files[0])])
        return InputError(
            f"{self._name}: the server's host key has changed, so it may be another server. If its owner confirms the "
            f"fingerprint {key.fingerprint}, run\n{forget}\nand {self._how_to_add(key)}"
        )

    def _how_to_add(self, key: Any) -> str:
        return f"add this line to {self._files[0]}:\n{self._host} {key.get_name()} {key.get_base64()}"
