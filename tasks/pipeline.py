"""What the tasks of one flow run share: Prefect's task runner, the cache and the workers."""

import gc
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from rmcore.base.threads import one_blas_thread
from rmcore.store.cache.stages import StageCache
from tasks.cache import RUN_CACHE, RunCache, StageResults
from tasks.prefect_internals import untie
from tasks.progress import progress
from tasks.wiring import Future
from tasks.workers import Workers, cores, open_processes, open_workers

R = TypeVar("R")

_THREADS_A_WORKER = 10
"""A task holds its thread while it waits for its inputs, so a whole chain must fit beside each one that computes."""
_POLL_SECONDS = 0.1

CURRENT: ContextVar["Pipeline"] = ContextVar("pipeline")
LABEL: ContextVar[tuple[str, ...]] = ContextVar("label", default=())


@contextmanager
def labelled(label: str | None) -> Iterator[None]:
    """The tasks that are called in here have the label in their names, such as that of a night or a batch."""
    token = LABEL.set((*LABEL.get(), *filter(None, [label])))
    try:
        yield
    finally:
        LABEL.reset(token)


class Pipeline:
    def __init__(self, home: Path, runner: ThreadPoolTaskRunner[Any], workers: Workers, stack: ExitStack) -> None:
        self.runner = runner
        self.failures: list[BaseException] = []
        self.cache, self.caches = RunCache(StageCache(home), self.failures), True
        self._workers, self._stack = workers, stack
        self._places = threading.Semaphore(workers.width)
        self._processes: Workers | None = None
        self._is_over = False
        self._unfinished: set[object] = set()
        self._tasks: dict[tuple[str, bool], Task[..., Any]] = {}

    @property
    def tally(self) -> str:
        return self.cache.tally

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.cache.stages.notes)

    def with_storage(self, task: Task[..., R]) -> Task[..., R]:
        """Return a cached task as this run has it."""
        storage = self._storage if self.caches else None
        if (key := (task.task_key, storage is None)) not in self._tasks:
            self._tasks[key] = (
                task.with_options(cache_policy=NO_CACHE, persist_result=False)
                if storage is None
                else task.with_options(result_storage=storage)
            )
        return self._tasks[key]

    @cached_property
    def _storage(self) -> StageResults | None:
        try:
            return StageResults.saved()
        except ValueError:
            self.cache.stages.notes.append(
                "Going on without the stage cache, as Prefect does not let us save its block."
            )
            return None

    def compute(self, function: Callable[..., R], arguments: Sequence[object], *, stays: bool) -> R:
        with self._places:
            if self._is_over:
                raise CancelledError("The run has ended.")
            result: R = self._workers.compute(function, arguments, stays=stays)
            return result

    def start_processes(self) -> Workers:
        """They take a second, so a flow that will likely stop caching may start them before it knows."""
        if self._processes is None and not self._workers.is_remote and cores() > 1:
            self._processes = self._stack.enter_context(open_processes())
        return self._processes or self._workers

    def stop_caching(self) -> None:
        """For much work that no later run needs, before any is under way. It then runs in processes, or on Dask."""
        if self.caches:
            self._workers = self.start_processes()
            self._places = threading.Semaphore(self._workers.width)
        self.caches = False

    def follow(self, future: PrefectFuture[Any], *, may_fail: bool = False) -> None:
        """Count a task for the progress bar and note its failure, without keeping its result alive."""

        def end(done: PrefectFuture[Any]) -> None:
            try:
                if not (may_fail or self._is_over) and (done.state.is_failed() or done.state.is_crashed()):
                    self.failures.append(done.result(raise_on_failure=False))
            finally:
                self._unfinished.discard(done.task_run_id)
                untie(done)

        self._unfinished.add(future.task_run_id)
        future.add_done_callback(end)

    def result(self, future: Future[R], title: str | None = None) -> R:
        """Wait for a task. If any task fails meanwhile, raise that one's own error, not "upstream failed"."""
        left = len(self._unfinished)
        with progress(title, left) as advance:
            while future.task_run_id in self._unfinished and not self.failures:
                future.wait(_POLL_SECONDS)
                advance(left - (left := len(self._unfinished)))
        # A task that could not start stays pending. It may end before the failure that kept it back has been noted.
        while not self.failures and self._unfinished and future.state.is_pending():
            time.sleep(_POLL_SECONDS)
        if self.failures:
            raise self.failures[0]
        return future.result()

    def end(self) -> None:
        self._is_over = True


@contextmanager
def open_pipeline(home: Path, dask: str | None = None, label: str | None = None) -> Iterator[Pipeline]:
    """Give the running flow a cache and a task runner. They depend on its settings, so `@flow` cannot."""
    with ExitStack() as stack:
        at_the_end = stack.enter_context(ExitStack())
        stack.enter_context(one_blas_thread())
        workers = stack.enter_context(open_workers(dask))
        runner = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=_THREADS_A_WORKER * workers.width))
        pipeline = Pipeline(home, runner, workers, stack.enter_context(ExitStack()))
        at_the_end.callback(pipeline.cache.stages.flush)
        stack.callback(pipeline.end)
        stack.callback(CURRENT.reset, CURRENT.set(pipeline))
        stack.callback(RUN_CACHE.reset, RUN_CACHE.set(pipeline.cache))
        stack.enter_context(labelled(label))
        # What is in memory by now stays, so that the collections during the run have little to look through.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield pipeline
