"""Compiling hot loops with Numba, and spreading them over the cores."""

import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from rmcore.base.arrays import FloatArray
from rmcore.base.fingerprint import code_digest
from rmcore.base.threads import on_threads

P = ParamSpec("P")
R = TypeVar("R")

unliteral = cast(Callable[[int], int], np.int64)
"""Wrap a constant that one kernel passes to another. Numba would otherwise compile the callee once for each value."""

_log = logging.getLogger(__name__)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function on first use, without the GIL, and keep the machine code on disk."""
    return _compiled(function, set())


def summing_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """The same for a function whose sums may be taken in any order, and so several terms at a time."""
    return _compiled(function, {"reassoc"})


def _compiled(function: Callable[P, R], liberties: set[str]) -> Callable[P, R]:
    """Numba freezes imported constants and kernels into the machine code, yet watches only the function's own file.

    So the code is kept in the user's cache folder, under a digest of that file and of all that it imports.
    """
    folder = _cache_root() / code_digest(function.__module__, Path(inspect.getfile(function)))[:16]
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": liberties or False}
        compiled = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = before
    return cast(Callable[P, R], compiled)


def start_numba() -> None:
    """The first call of any kernel takes half a second, which a process can spend while it waits for something else."""
    kernel(_first)(np.zeros(1))


def _first(values: FloatArray) -> FloatArray:
    return values[:1]


def in_blocks(work: Callable[[slice], R], count: int, size: int) -> list[R]:
    """Run `work` on consecutive slices of `count` items, on all cores, and return the results in order.

    The slices do not depend on the number of threads, so neither does a seeded result. Plain threads are used
    because Numba's own pool can abort when Prefect's threads enter it at the same time.
    """
    blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    return list(
        on_threads((partial(work, block) for block in blocks), min(numba.config.NUMBA_NUM_THREADS, len(blocks)))
    )


def on_all_cores(works: Iterable[Callable[[], R]]) -> Iterator[R]:
    return on_threads(works, numba.config.NUMBA_NUM_THREADS)


@cache
def _cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "offpace-kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        _log.warning("Cannot write to %s, so compiled code is not kept. Set NUMBA_CACHE_DIR to keep it.", folder)
        return Path(tempfile.mkdtemp(prefix="offpace-kernels-"))
    return folder


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says why the first run pauses, once for each package."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, compiling: Any) -> None:
        top, _, rest = str(compiling.data["dispatcher"].py_func.__module__).partition(".")
        package = rest.partition(".")[0]
        if top == "rmcore" and package not in self._announced:
            self._announced.add(package)
            _log.warning("Compiling offpace's %s code. This happens once.", package)

    def on_end(self, compiling: Any) -> None:
        """Numba requires this hook; there is nothing to say at the end."""


event.register("numba:compile", _Announcer())
