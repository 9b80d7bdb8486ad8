"""A connection to a store that is opened when it is needed, and again after it was lost."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rmcore.base.errors import InputError, OffpaceError
from rmcore.sources.places.address import name_of, scheme_of, takes_password
from rmcore.sources.places.attempts import LostConnectionError, Watchdog, attempted
from rmcore.sources.places.credentials import PASSWORD_VARIABLE, cause_of
from rmcore.sources.places.drivers import missing_driver
from rmcore.sources.places.stores.store import Store

T = TypeVar("T")


class StoreConnection:
    """It stays open for all the files of a listing, and closes when they are let go."""

    def __init__(self, url: str, timeout: float) -> None:
        self.name = name_of(url)
        self._url, self._timeout = url, timeout
        self._idle: list[Store] = []
        weakref.finalize(self, _close_all, self._idle)

    def ask(self, work: Callable[[Store, Watchdog], T], name: str | None = None) -> T:
        """`name` is what messages call the thing that is asked for."""

        def one_try(watch: Watchdog) -> T:
            with explained(self._url, name or self.name):
                store = self._idle.pop() if self._idle else _open(self._url, watch)
                watch.cancel = store.close
                try:
                    result = work(store, watch)
                    watch.answered()
                except BaseException:
                    store.close()
                    raise
            self._idle.append(store)
            return result

        return attempted(name or self.name, self._timeout, one_try)


def _close_all(stores: list[Store]) -> None:
    for store in stores:
        store.close()


def _open(url: str, watch: Watchdog) -> Store:
    """Each kind imports its driver, which may be missing."""
    match scheme_of(url):
        case "sftp" | "ssh":
            from rmcore.sources.places.stores.sftp import SftpStore

            return SftpStore(url, watch)
        case "ftp":
            from rmcore.sources.places.stores.ftp import FtpStore

            return FtpStore(url, watch)
        case "http" | "https":
            from rmcore.sources.places.stores.web import WebStore

            return WebStore(url, watch)
    from rmcore.sources.places.stores.objects import ObjectStore

    return ObjectStore(url)


@contextmanager
def explained(url: str, name: str) -> Iterator[None]:
    """Each store's library has errors of its own, so any is taken as the store's."""
    try:
        yield
    except OffpaceError:
        raise
    except ImportError as error:
        raise missing_driver(name, scheme_of(url), f"{error}.") from None
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file or folder. Check the address.") from None
    except Exception as error:
        cause = cause_of(error, url)
        if not isinstance(error, PermissionError) and "credential" not in cause.lower():
            raise LostConnectionError(cause) from None
        password = (
            f"the user's rights, and the password in {PASSWORD_VARIABLE} or in the secret that password_secret names"
        )
        what = password if takes_password(url) else "the store's credentials"
        raise InputError(f"{name}: access was refused ({cause}). Check {what}.") from None
