"""Who may read the home. A new one is its owner's alone, unless it is shared with a group."""

import getpass
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from rmcore.base.errors import InputError, StorageError

_PRIVATE, _SHARED = 0o700, 0o2770
_SIGNS_OF_USE = ("offpace.duckdb", "cache.duckdb", "prefect", "token")

_users_mask: tuple[Path, int] | None = None
"""The home for which this process has narrowed its umask, and the umask that the user had."""


def make_home(home: Path, group: str | None = None) -> int:
    """Make the home, and return its mode.

    A folder of the user's is new until offpace has run in it, whatever they have put there. After that it keeps its
    permissions, and so do the user's own home folder and one such as /tmp.
    """
    try:
        home.mkdir(_PRIVATE, parents=True, exist_ok=True)
        if os.name == "posix" and group is not None:
            _share(home, group)
        elif os.name == "posix" and _is_new(home):
            home.chmod(_PRIVATE)
        return stat.S_IMODE(home.stat().st_mode)
    except OSError as error:
        raise StorageError(f"Cannot write to {home}: {error.strerror}. Check OFFPACE_HOME.") from None


def _is_new(home: Path) -> bool:
    facts = home.stat()
    is_unshared = facts.st_uid == os.getuid() and not facts.st_mode & (stat.S_ISGID | stat.S_ISVTX)
    holds_users_home = Path(os.path.expanduser("~")).resolve().is_relative_to(home.resolve())  # noqa: PTH111 (never raises)
    return is_unshared and not holds_users_home and not any((home / name).exists() for name in _SIGNS_OF_USE)


def prepare_home(home: Path, group: str | None = None) -> None:
    """Make the home, and have this process write files that are no more open than it is."""
    global _users_mask
    mode, current = make_home(home, group), os.umask(0o077)
    _users_mask = home, current if _users_mask is None else _users_mask[1]
    os.umask({_PRIVATE: 0o077, _SHARED: 0o007}.get(mode, _users_mask[1]))


def _share(home: Path, group: str) -> None:
    """The group's bit on each folder hands the group on to new files."""
    import grp

    try:
        number = grp.getgrnam(group).gr_gid
    except KeyError:
        raise InputError(f'setting shared_group: this machine has no group "{group}".') from None
    if (home.stat().st_gid, stat.S_IMODE(home.stat().st_mode)) == (number, _SHARED):
        return
    for path in [*home.rglob("*"), home]:
        if not path.is_symlink() and (path == home or path.stat().st_uid == os.getuid()):
            shutil.chown(path, group=number)
            path.chmod(_SHARED if path.is_dir() else _SHARED & 0o666)


def as_the_user_would(path: Path) -> None:
    """Give a result outside the home the permissions that the user's own umask gives."""
    if _users_mask is not None and not path.absolute().is_relative_to(_users_mask[0]):
        with suppress(OSError):
            path.chmod((0o777 if path.is_dir() else 0o666) & ~_users_mask[1])


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def lock_mode(folder: Path) -> int:
    """Whoever may write to a folder must be able to take the locks in it."""
    return folder.stat().st_mode & 0o666
