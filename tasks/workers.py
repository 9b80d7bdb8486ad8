"""Where stages are computed: on threads, or on Dask."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from rmcore.bookings.files.identity import File
from rmcore.errors import InputError, OffpaceError
from tasks.stage import Parcel, Sealed, Stage

_CONNECT_SECONDS = 20
_WORKER_SECONDS = 120


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    width: int
    """How many stages to have under way at once."""
    here: TaskRunner[Any]

    def submit(self, stage: Stage[Any], arguments: tuple[object, ...]) -> PrefectFuture[Parcel]:
        """A stage that opens a file runs in this process, because a worker may not see our disk."""
        runner = self.here if any(isinstance(argument, File) for argument in arguments) else self.runner
        future: PrefectFuture[Parcel] = runner.submit(stage.task, {"sealed": Sealed(arguments)})
        return future


@contextmanager
def open_workers(dask: str | None) -> Iterator[Workers]:
    """`dask` is None for threads, "local" for a cluster on this machine, or the address of a scheduler."""
    cores = min(os.cpu_count() or 1, 8)
    with ThreadPoolTaskRunner[Any](max_workers=cores) as threads:
        if dask is None:
            yield Workers(threads, cores, threads)
        else:
            with _dask_runner(dask, cores) as (runner, width):
                yield Workers(runner, width, threads)


@contextmanager
def _dask_runner(dask: str, cores: int) -> Iterator[tuple[TaskRunner[Any], int]]:
    try:
        from distributed import LocalCluster
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('Dask is not installed. Install offpace with its extra: pip install ".[dask]"') from None
    with ExitStack() as stack:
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
            runner = stack.enter_context(DaskTaskRunner(address=dask, client_kwargs={"timeout": _CONNECT_SECONDS}))
            runner.client.wait_for_workers(1, _WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise OffpaceError(f"Cannot use the Dask scheduler at {dask}: {error}. Check it and its workers.") from None
        yield runner, max(2 * sum(runner.client.nthreads().values()), 4)
