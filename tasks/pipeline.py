"""What the tasks of one flow run share: Prefect's task runner, the cache and the workers."""

import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from rmcore.base.blas import one_blas_thread
from rmcore.store.cache import StageCache
from tasks.cache import TableStore
from tasks.progress import progress
from tasks.wiring import Future
from tasks.workers import Workers, cores, open_processes, open_workers

R = TypeVar("R")

_THREADS_A_WORKER = 10
"""A task holds its thread while it waits for its inputs, so a whole chain must fit beside each one that computes."""
_POLL_SECONDS = 0.1
_TASKS_BETWEEN_COLLECTIONS = 6

CURRENT: ContextVar["Pipeline"] = ContextVar("pipeline")


class Pipeline:
    def __init__(self, store: TableStore, workers: Workers, stack: ExitStack) -> None:
        self.store = store
        self.failures = store.failures
        self.caches = True
        self._workers, self._stack = workers, stack
        self._places = threading.Semaphore(workers.width)
        self._is_over = False
        self._unfinished: set[object] = set()

    @property
    def tally(self) -> str:
        return self.store.tally

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.store.stages.notes)

    def compute(self, function: Callable[..., R], arguments: Sequence[object], *, stays: bool) -> R:
        with self._places:
            if self._is_over:
                raise CancelledError("The run has ended.")
            result: R = self._workers.compute(function, arguments, stays=stays)
            return result

    def stop_caching(self) -> None:
        """For a large network, before any stage is under way. Its stages then run in processes, or on Dask."""
        self.caches = False
        if not self._workers.is_remote and cores() > 1:
            self._workers = self._stack.enter_context(open_processes())
            self._places = threading.Semaphore(self._workers.width)

    def follow(self, future: PrefectFuture[Any]) -> None:
        """Count a task for the progress bar, without keeping its result alive."""
        self._unfinished.add(future.task_run_id)
        future.add_done_callback(lambda done: self._unfinished.discard(done.task_run_id))

    def result(self, future: Future[R], title: str | None = None) -> R:
        """Wait for a task. If any task fails meanwhile, raise that one's own error, not "upstream failed"."""
        left = collected_at = len(self._unfinished)
        with progress(title, left) as advance:
            while future.task_run_id in self._unfinished and not self.failures:
                future.wait(_POLL_SECONDS)
                advance(left - (left := len(self._unfinished)))
                if collected_at - left >= _TASKS_BETWEEN_COLLECTIONS:
                    # Prefect's futures are in reference cycles, and would keep spent results in memory.
                    gc.collect()
                    collected_at = left
        if self.failures:
            raise self.failures[0]
        return future.result()

    def end(self) -> None:
        self._is_over = True


@contextmanager
def open_pipeline(home: Path, dask: str | None = None) -> Iterator[Pipeline]:
    """Give the running flow a result store and a task runner. They depend on its settings, so `@flow` cannot."""
    flow_run = FlowRunContext.get()
    assert flow_run is not None, "a pipeline needs a flow"
    store = TableStore(stages=StageCache(home), result_storage=flow_run.result_store.result_storage)
    with ExitStack() as stack:
        stack.callback(store.stages.flush)
        stack.enter_context(one_blas_thread())
        workers = stack.enter_context(open_workers(dask))
        runner = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=_THREADS_A_WORKER * workers.width))
        stack.enter_context(flow_run.model_copy(update={"result_store": store, "task_runner": runner}))
        pipeline = Pipeline(store, workers, stack.enter_context(ExitStack()))
        stack.callback(pipeline.end)
        stack.callback(CURRENT.reset, CURRENT.set(pipeline))
        # What is in memory by now stays, so that the collections during the run have little to look through.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield pipeline
