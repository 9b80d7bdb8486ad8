"""Asking a source that may not answer: the time limit, and the further tries after a lost connection."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TypeVar

from rmcore.base.errors import UnreachableError

T = TypeVar("T")

TIMEOUT = 600.0
RETRY_DELAYS = (1.0, 4.0)

_CONNECT_SECONDS = 20
_CANCEL_SECONDS = 0.5


class LostConnectionError(Exception):
    """A connection failed or broke, and another try may work. The message is the cause."""


class Watchdog:
    """Times one try. Drivers differ in what they can time, and some wait for ever, so each is timed from outside."""

    def __init__(self, seconds: float) -> None:
        self.socket_seconds = seconds + 1
        """For a driver's own time-out, which frees its connection after we have given up."""
        self.connect_seconds = min(self.socket_seconds, _CONNECT_SECONDS)
        self.cancel: Callable[[], object] = lambda: None
        """Set by the work, to end what the source is doing for us."""
        self._seconds, self._answered_at, self._is_given_up = seconds, time.monotonic(), False

    def answered(self) -> None:
        """Start the time anew. Work that has been given up ends here."""
        if self._is_given_up:
            raise TimeoutError
        self._answered_at = time.monotonic()

    def seconds_left(self) -> float:
        return self._answered_at + self._seconds - time.monotonic()

    def give_up(self) -> None:
        self._is_given_up = True
        with suppress(Exception):
            self.cancel()


def attempted(name: str, seconds: float, work: Callable[[Watchdog], T]) -> T:
    """Do some work on a source, from its start again after a lost connection. Silence is not waited for twice."""
    delays = list(RETRY_DELAYS)
    while True:
        try:
            return _timed(name, seconds, work)
        except LostConnectionError as error:
            if not delays:
                raise UnreachableError(
                    f"{name}: the connection failed or was lost in each of {len(RETRY_DELAYS) + 1} tries ({error}). "
                    "Check the address, and that the server is running."
                ) from None
            time.sleep(delays.pop(0))


def _timed(name: str, seconds: float, work: Callable[[Watchdog], T]) -> T:
    watch = Watchdog(seconds)
    outcome = _in_background(lambda: work(watch))
    try:
        while not outcome.done():
            if watch.seconds_left() <= 0:
                raise UnreachableError(
                    f"{name}: gave no answer for {seconds:g} seconds, which is the time limit. The server may be "
                    "stuck, or a query may be waiting on a lock. If it only needs longer, raise source_timeout."
                )
            wait([outcome], watch.seconds_left())
    finally:
        if not outcome.done():
            _in_background(watch.give_up)
            wait([outcome], _CANCEL_SECONDS)
    return outcome.result()


def _in_background(work: Callable[[], T]) -> Future[T]:
    """A pool's threads are joined when the program ends, so one that is stuck would keep it from ending."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
