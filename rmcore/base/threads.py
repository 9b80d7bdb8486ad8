"""Running pieces of work side by side, with NumPy's matrix routines on one thread."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

R = TypeVar("R")


def on_threads(works: Iterable[Callable[[], R]], threads: int) -> Iterator[R]:
    """Pieces are taken only as threads come free, so few of them and of their results are in memory at once."""
    if threads <= 1:
        yield from (work() for work in works)
        return
    begun: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for work in works:
            begun.append(pool.submit(copy_context().run, work))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A leg's matrices are small, so more threads would mostly wait for each other. The caller's setting comes back."""
    with threadpool_limits(1, "blas"):
        yield
