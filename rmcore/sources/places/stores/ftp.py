"""An FTP server. fsspec connects to it, but its listings have no times that can be compared, so ftplib lists."""

import ftplib
import posixpath
import socket
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

import fsspec

from rmcore.sources.places.attempts import Watchdog
from rmcore.sources.places.stores.store import Login, StoreItem, Write

_FOLDERS = ("dir", "cdir", "pdir")


class FtpStore:
    def __init__(self, url: str, watch: Watchdog) -> None:
        login = Login.of(url, 21)
        self.path = login.path
        user = {"username": login.user, "password": login.password} if login.user else {}
        try:
            self._system = fsspec.filesystem(
                "ftp", host=login.host, port=login.port, timeout=watch.socket_seconds, **user
            )
        except ftplib.error_perm as error:
            raise PermissionError(str(error)) from None
        self._ftp: ftplib.FTP = self._system.ftp
        self._lists_facts = False
        with suppress(ftplib.error_perm):
            self._lists_facts = "MLST" in self._ftp.sendcmd("FEAT").upper()

    def entry(self, path: str) -> StoreItem:
        if self._lists_facts:
            with suppress(ftplib.error_perm):
                facts = self._ftp.sendcmd(f"MLST {path}").splitlines()[1].split()[0]
                return self._described(path, dict(fact.partition("=")[::2] for fact in facts.lower().split(";")))
        return self._probed(path)

    def entries(self, folder: str) -> list[StoreItem]:
        listed: dict[str, Mapping[str, str]]
        try:
            self._ftp.cwd(folder)
            listed = dict(self._ftp.mlsd()) if self._lists_facts else {name: {} for name in self._ftp.nlst()}
        except ftplib.error_perm as error:
            if "no files" in str(error).lower():
                return []
            raise PermissionError(f"{folder}: {error}") from None
        found = []
        for name, facts in listed.items():
            if name not in (".", "..") and facts.get("type", "").lower() not in ("cdir", "pdir"):
                with suppress(FileNotFoundError):
                    found.append(self._described(posixpath.join(folder, posixpath.basename(name)), facts))
        return found

    def _described(self, path: str, facts: Mapping[str, str]) -> StoreItem:
        kind = facts.get("type", "").lower()
        if kind in _FOLDERS:
            return StoreItem(path, is_folder=True)
        if kind == "file" and "size" in facts and "modify" in facts:
            return StoreItem(path, size=int(facts["size"]), changed_at=_seconds(facts["modify"]))
        return self._probed(path)

    def _probed(self, path: str) -> StoreItem:
        """Ask for each fact, of a link or on a server that lists only names."""
        with suppress(ftplib.error_perm):
            self._ftp.cwd(path)
            return StoreItem(path, is_folder=True)
        try:
            self._ftp.voidcmd("TYPE I")
            size = self._ftp.size(path) or 0
        except ftplib.error_perm as error:
            if str(error).startswith("550"):
                raise FileNotFoundError(path) from None
            size = 0
        with suppress(ftplib.error_perm):
            return StoreItem(path, size=size, changed_at=_seconds(self._ftp.sendcmd(f"MDTM {path}").split()[1]))
        return StoreItem(path, size=size)

    def download(self, path: str, write: Write) -> None:
        try:
            self._ftp.retrbinary(f"RETR {path}", write, 2**16)
        except ftplib.error_perm as error:
            raise PermissionError(str(error)) from None

    def close(self) -> None:
        """Closing alone would wait for a thread that is reading."""
        with suppress(OSError):
            if self._ftp.sock:
                self._ftp.sock.shutdown(socket.SHUT_RDWR)
        self._ftp.close()


def _seconds(stamp: str) -> float:
    return datetime.strptime(stamp[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
