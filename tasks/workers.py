"""Where stages are computed: on threads, in processes, or on Dask.

Every Prefect task runs in the flow's own process, because only that one can reach the cache. With Dask, a task that
misses the cache hands its computation to a worker. So workers need neither our disk nor our Prefect server.
"""

import importlib
import itertools
import logging
import os
import signal
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from rmcore.base.compiled import start_numba
from rmcore.base.errors import InputError, OffpaceError
from rmcore.base.memory import release_freed_memory
from rmcore.base.startup import lasting_objects, spare_pandas
from rmcore.base.threads import one_blas_thread

_MOST_CORES, _NICENESS = 8, 10
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
_KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "30000000", "MALLOC_TRIM_THRESHOLD_": "100000000"}
"""In bytes. glibc would give each leg's large arrays back to the system, and fetch them again page by page."""
_NEVER_RESTARTED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
"""loky would take the results that stay in a worker for a leak, and lose them with it."""
_IN_A_WORKER = _ONE_THREAD | _KEEPING_MEMORY | _NEVER_RESTARTED
_CONNECT_SECONDS = 20
_WORKER_SECONDS = 120
_QUEUED_A_PROCESS = 8
_KEPT: dict[int, Any] = {}
"""In a worker process: the results that have stayed there."""


@dataclass(frozen=True, eq=False)
class RemoteResult:
    """A result that has stayed in its worker, because it is large and only further stages need it."""

    worker: int
    reference: Any


class Compute(Protocol):
    def __call__(self, function: Callable[..., Any], arguments: Sequence[Any], *, stays: bool) -> Any:
        """Run a function where its arguments are. A result that `stays` may come back as a `RemoteResult`."""


@dataclass(frozen=True)
class Workers:
    compute: Compute
    width: int
    """How many stages to have under way at once."""
    is_remote: bool = False


def cores() -> int:
    return min(cpu_count(), _MOST_CORES)


def _here(function: Callable[..., Any], arguments: Sequence[Any], *, stays: bool) -> Any:
    return function(*arguments)


class _Processes:
    """Each process has a queue of its own, so that a batch's stages follow each other where its results are."""

    def __init__(self, pools: Sequence[Any]) -> None:
        self._pools, self._keys = pools, itertools.count()
        self._waiting: list[set[object]] = [set() for _ in pools]
        self._spent = SimpleQueue[tuple[int, int] | None]()
        threading.Thread(target=self._forget_spent, daemon=True).start()

    def __call__(self, function: Callable[..., Any], arguments: Sequence[Any], *, stays: bool) -> Any:
        remote = [each for each in arguments if isinstance(each, RemoteResult)]
        worker = remote[0].worker if remote else min(range(len(self._pools)), key=lambda at: len(self._waiting[at]))
        call = next(self._keys)
        key = call if stays else None
        self._waiting[worker].add(call)
        try:
            result = self._pools[worker].submit(_in_process, function, arguments, key).result()
        except BrokenProcessPool:
            raise OffpaceError("A worker process was ended, most likely for want of memory.") from None
        finally:
            self._waiting[worker].discard(call)
        if key is None:
            return result
        weakref.finalize(kept := RemoteResult(worker, key), self._spent.put, (worker, key))
        return kept

    def _forget_spent(self) -> None:
        """A finalizer may run while its thread holds a pool's lock, so it only leaves a note for this thread."""
        for worker, key in iter(self._spent.get, None):
            with suppress(RuntimeError):
                self._pools[worker].submit(_forget, key)
                # After the last batch, the flow's own process needs the memory for the report.
                for pool in () if any(self._waiting) else self._pools:
                    pool.submit(release_freed_memory)

    def close(self) -> None:
        self._spent.put(None)


def _in_process(function: Callable[..., Any], arguments: Sequence[Any], key: int | None) -> Any:
    result = function(*(_KEPT[each.reference] if isinstance(each, RemoteResult) else each for each in arguments))
    if key is None:
        return result
    _KEPT[key] = result
    return None


def _forget(key: int) -> None:
    del _KEPT[key]


@contextmanager
def open_processes() -> Iterator[Workers]:
    """Much of the work on a leg holds Python's lock, so only processes use all cores. They take seconds to start."""
    with ExitStack() as stack:
        start = partial(ProcessPoolExecutor, 1, initializer=_settle_in, initargs=(os.getpid(),), env=_IN_A_WORKER)
        pools = [stack.enter_context(start()) for _ in range(cores())]
        for pool in pools:
            pool.submit(int)
        yield Workers(stack.enter_context(closing(_Processes(pools))), _QUEUED_A_PROCESS * len(pools))


def _settle_in(parent: int) -> None:
    """A worker ends with its parent, however that ends. It gives way to the workbench, for which people are waiting."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with lasting_objects():
        for module in ("rmcore.response.assessment", "rmcore.incidents.by_route"):
            importlib.import_module(module)
        start_numba()
        spare_pandas()


def _on_dask(function: Callable[..., Any], *arguments: Any) -> Any:
    """Someone else has started the worker, and its BLAS may have a thread for each core."""
    with one_blas_thread():
        return function(*arguments)


def _through(client: Any, function: Callable[..., Any], arguments: Sequence[Any], *, stays: bool) -> Any:
    given = (each.reference if isinstance(each, RemoteResult) else each for each in arguments)
    future = client.submit(_on_dask, function, *given, pure=False)
    if stays and future.exception() is None:
        return RemoteResult(0, future)
    return future.result()


@contextmanager
def open_workers(dask: str | None) -> Iterator[Workers]:
    """`dask` is None for threads, "local" for a cluster on this machine, or the address of a scheduler."""
    if dask is None:
        yield Workers(_here, cores())
        return
    try:
        from dask import config
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("Dask is not installed. Run: pip install distributed") from None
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
        yield Workers(partial(_through, client), width, is_remote=True)
