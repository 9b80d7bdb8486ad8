"""Where stages are computed: on threads, in processes, or on Dask.

Every Prefect task runs in the flow's own process, because only that one can reach the cache. With Dask, a task that
misses the cache hands its computation to a worker. So workers need neither our disk nor our Prefect server.
"""

import importlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from rmcore.base.blas import one_blas_thread
from rmcore.base.errors import InputError, OffpaceError

_MOST_CORES = 8
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
_KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "30000000", "MALLOC_TRIM_THRESHOLD_": "100000000"}
"""In bytes. glibc would give each leg's large arrays back to the system, and fetch them again page by page."""
_IN_A_WORKER = _ONE_THREAD | _KEEPING_MEMORY
_CONNECT_SECONDS = 20
_WORKER_SECONDS = 120


@dataclass(frozen=True)
class Workers:
    compute: Callable[[Callable[[], Any]], Any]
    width: int
    """How many stages to have under way at once."""
    is_remote: bool = False


def cores() -> int:
    return min(cpu_count(), _MOST_CORES)


@contextmanager
def open_processes() -> Iterator[Workers]:
    """Much of the work on a leg holds Python's lock, so only processes use all cores. They take seconds to start."""
    # One spare place keeps the workers busy while the results of the others are on their way.
    with ProcessPoolExecutor(cores(), initializer=_settle_in, initargs=(os.getpid(),), env=_IN_A_WORKER) as pool:
        for _ in range(cores()):
            pool.submit(int)

        def compute(work: Callable[[], Any]) -> Any:
            try:
                return pool.submit(work).result()
            except BrokenProcessPool:
                raise OffpaceError("A worker process was ended, most likely for want of memory.") from None

        yield Workers(compute, cores() + 1)


def _settle_in(parent: int) -> None:
    """A worker ends with its parent, however that ends."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    importlib.import_module("rmcore.response.assessment")


def _on_dask(work: Callable[[], Any]) -> Any:
    """Someone else has started the worker, and its BLAS may have a thread for each core."""
    with one_blas_thread():
        return work()


@contextmanager
def open_workers(dask: str | None) -> Iterator[Workers]:
    """`dask` is None for threads, "local" for a cluster on this machine, or the address of a scheduler."""
    if dask is None:
        yield Workers(lambda work: work(), cores())
        return
    try:
        from dask import config
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError('Dask is not installed. Install offpace with its extra: pip install ".[dask]"') from None
    with ExitStack() as stack:
        stack.enter_context(config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}))
        if dask == "local":
            cluster = LocalCluster(
                n_workers=cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
            dask = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(Client(dask, timeout=_CONNECT_SECONDS, set_as_default=False))
            client.wait_for_workers(1, _WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise OffpaceError(f"Cannot use the Dask scheduler at {dask}: {error}. Check it and its workers.") from None
        width = max(2 * sum(client.nthreads().values()), 4)
        yield Workers(lambda work: client.submit(_on_dask, work, pure=False).result(), width, is_remote=True)
