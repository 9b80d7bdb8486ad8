"""Giving freed memory back to the system, and sparing the garbage collector."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def release_freed_memory() -> None:
    """glibc keeps what NumPy has freed, and Polars, which has an allocator of its own, cannot use that."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Imports make many lasting objects and little garbage, so the collector need not look at them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
