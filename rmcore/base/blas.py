"""Keeping NumPy's matrix routines on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A leg's matrices are small, so more threads would mostly wait for each other. The caller's setting comes back."""
    with threadpool_limits(1, "blas"):
        yield
