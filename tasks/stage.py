"""Prefect tasks whose wiring mypy can check. Calling one submits it, and its future is the next one's argument."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar, cast

from prefect import Task, task, unmapped
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import opaque, quote

from rmcore.base.errors import StillWrittenError, StorageError, UnreachableError
from rmcore.store.database import BusyError, DamagedError
from tasks.cache import StageRecords, Tickets
from tasks.keys import CodeAndInputs
from tasks.pipeline import CURRENT, LABEL
from tasks.wiring import After, Each, Future, Given, TakesOne, TaskDecorator
from tasks.workers import RemoteResult

T = TypeVar("T")

RETRY_DELAYS = (1.0, 3.0)

_BULKY = ("ScreenedNetwork", "NetworkForecast", "HomogenisedNetwork")
"""Where they are not cached, these results stay in their worker, and the tasks that take them run there."""

_SUBMITTED: ContextVar[dict[tuple[object, ...], Any] | None] = ContextVar("submitted", default=None)


class _Stage:
    def __init__(self, function: Callable[..., object], *, cached: bool, touches_outside: bool) -> None:
        name = function.__name__.replace("_", " ")
        is_bulky = getattr(function.__annotations__.get("return"), "__name__", "") in _BULKY

        @task(
            name=name,
            task_run_name=lambda: ": ".join(filter(None, [name, ", ".join(LABEL.get())])),
            cache_policy=CodeAndInputs.of(function).configure(key_storage=StageRecords()) if cached else NO_CACHE,
            persist_result=cached,
            result_serializer=Tickets() if cached else None,
            cache_result_in_memory=False,
            retries=len(RETRY_DELAYS) if touches_outside else 0,
            retry_delay_seconds=list(RETRY_DELAYS),
            retry_condition_fn=_may_pass,
        )
        @functools.wraps(function)
        def run(*arguments: object) -> object:
            pipeline = CURRENT.get()
            if (cached and not touches_outside) or any(isinstance(each, RemoteResult) for each in arguments):
                return pipeline.compute(function, arguments, stays=is_bulky and not pipeline.caches)
            return function(*arguments)

        self.function, self._task, self._is_cached = function, run, cached
        self._parameters = list(inspect.signature(function).parameters)

    def __call__(self, *arguments: Any, after: After = (), may_fail: bool = False) -> Any:
        """Submit the task. It also waits for those in `after`, whose results it does not take."""
        return self._once(arguments, lambda: self._submit(arguments, after, may_fail=may_fail))

    def map(self, *arguments: Any) -> Any:
        """Submit the task for each item of the arguments that are an `Each`. The others are the same for all."""
        return self._once(arguments, lambda: self._map(arguments))

    def _once(self, arguments: Sequence[object], submit: Callable[[], T]) -> T:
        if (known := _SUBMITTED.get()) is None:
            return submit()
        if (call := (self, *map(_hashable, arguments))) not in known:
            known[call] = submit()
        return cast(T, known[call])

    def _submit(self, arguments: Sequence[object], after: After, *, may_fail: bool = False) -> Future[object]:
        parameters = dict(zip(self._parameters, map(_unvisited, arguments), strict=True))
        waited_for: list[Any] = [opaque(each) for each in after]
        future: PrefectFuture[object] = CURRENT.get().runner.submit(self._of_this_run(), parameters, waited_for)
        CURRENT.get().follow(future, may_fail=may_fail)
        return future

    def _map(self, arguments: Sequence[object]) -> Each[Future[object]]:
        given = [
            [*map(_unvisited, each)] if isinstance(each, Each) else unmapped(_unvisited(each)) for each in arguments
        ]
        futures = CURRENT.get().runner.map(self._of_this_run(), dict(zip(self._parameters, given, strict=True)))
        for future in futures:
            CURRENT.get().follow(future)
        return Each(futures)

    def _of_this_run(self) -> Task[..., object]:
        return CURRENT.get().with_storage(self._task) if self._is_cached else self._task


def _decorator(*, cached: bool, touches_outside: bool) -> TaskDecorator:
    return cast(TaskDecorator, functools.partial(_Stage, cached=cached, touches_outside=touches_outside))


stage = _decorator(cached=True, touches_outside=False)
"""A pure computation. It is cached, and runs on Dask where that is asked for."""

step = _decorator(cached=False, touches_outside=False)
"""A pure function that is quicker to run than to look up."""

action = _decorator(cached=False, touches_outside=True)
"""A task that reads or changes the world. It runs every time, and is tried again after an error that may pass."""

reader = _decorator(cached=True, touches_outside=True)
"""An action that is cached, because its first argument stands for the content of a file or of the records."""


class _Futures(list[Future[Any]]):
    pass


def all_of(futures: Iterable[Future[T]]) -> Given[Sequence[T]]:
    """Hand the results of several tasks to one."""
    return cast(Sequence[T], _Futures(futures))


@contextmanager
def submitted_once() -> Iterator[None]:
    """In here, a task that is called again with the same arguments gives its first future, so chains share it."""
    token = _SUBMITTED.set({})
    try:
        yield
    finally:
        # The tasks hold a copy of this context, and would keep every result alive through it.
        (_SUBMITTED.get() or {}).clear()
        _SUBMITTED.reset(token)


def _unvisited(argument: object) -> object:
    """Prefect would search every argument for futures, which is slow, and would draw arrows for shared constants."""
    if isinstance(argument, _Futures):
        return [opaque(future) for future in argument]
    return opaque(argument) if isinstance(argument, PrefectFuture) else quote(argument)


def _hashable(argument: object) -> object:
    return tuple(map(_hashable, argument)) if isinstance(argument, _Futures | Each) else argument


def _may_pass(task: object, run: object, state: State[Any]) -> bool:
    """A busy or lost database has been waited for already. Damage, bad input and our faults do not mend themselves."""
    error = state.result(raise_on_failure=False)
    is_outside = isinstance(error, OSError | StorageError | StillWrittenError)
    return is_outside and not isinstance(error, BusyError | DamagedError | UnreachableError)


if TYPE_CHECKING:

    def _wrong_wiring_is_caught(count: TakesOne[str, int]) -> None:
        """mypy reports an unused `ignore`, so the lint fails if these lines ever pass."""
        count(count("a"))  # type: ignore[arg-type]
        count(all_of([count("a")]))  # type: ignore[arg-type]
        count.map(count.map(Each("ab")))  # type: ignore[arg-type]
