"""Where stages are computed: on this machine's cores, or on Dask.

Every Prefect task runs in the flow's own process, because only that one can reach the cache. With Dask, a task that
misses the cache hands its computation to a worker. So workers need neither our disk nor our Prefect server.
"""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from rmcore.base.errors import InputError, OffpaceError

_MOST_CORES = 8
_CONNECT_SECONDS = 20
_WORKER_SECONDS = 120


@dataclass(frozen=True)
class Workers:
    compute: Callable[[Callable[[], Any]], Any]
    width: int
    """How many stages to have under way at once."""


@contextmanager
def open_workers(dask: str | None) -> Iterator[Workers]:
    """`dask` is None for threads, "local" for a cluster on this machine, or the address of a scheduler."""
    cores = min(os.cpu_count() or 1, _MOST_CORES)
    if dask is None:
        yield Workers(lambda work: work(), cores)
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
                n_workers=cores,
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
        yield Workers(lambda work: client.submit(work, pure=False).result(), width)
