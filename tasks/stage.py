"""Prefect tasks whose wiring mypy can check. Calling one submits it, and its future is the next one's argument."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar, cast

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import opaque, quote

from rmcore.base.errors import StillWrittenError, StorageError, UnreachableError
from rmcore.store.database import BusyError, DamagedError
from tasks.keys import CodeAndInputs
from tasks.pipeline import CURRENT
from tasks.wiring import After, Future, Given, TakesOne, TaskDecorator
from tasks.workers import RemoteResult

T = TypeVar("T")

RETRY_DELAYS = (1.0, 3.0)

_BULKY = ("ScreenedNetwork", "NetworkForecast", "HomogenisedNetwork")
"""Where they are not cached, these results stay in their worker, and the tasks that take them run there."""

_SUBMITTED: ContextVar[dict[tuple[object, ...], Future[Any]] | None] = ContextVar("submitted", default=None)


class _Stage:
    def __init__(self, function: Callable[..., object], *, cached: bool, touches_outside: bool) -> None:
        is_bulky = getattr(function.__annotations__.get("return"), "__name__", "") in _BULKY

        @functools.wraps(function)
        def run(*arguments: object) -> object:
            pipeline = CURRENT.get()
            if (cached and not touches_outside) or any(isinstance(each, RemoteResult) for each in arguments):
                return pipeline.compute(function, arguments, stays=is_bulky and not pipeline.caches)
            return function(*arguments)

        self.function = function
        self.task: Task[..., object] = Task(
            run,
            name=function.__name__.replace("_", " "),
            cache_policy=CodeAndInputs.of(function) if cached else NO_CACHE,
            persist_result=cached,
            retries=len(RETRY_DELAYS) if touches_outside else 0,
            retry_delay_seconds=list(RETRY_DELAYS),
            retry_condition_fn=_may_pass,
            on_failure=[_record_failure],
        )

    @functools.cached_property
    def _uncached(self) -> Task[..., object]:
        return self.task.with_options(cache_policy=NO_CACHE, persist_result=False)

    def __call__(self, *arguments: Any, after: After = ()) -> Any:
        """Submit the task. It also waits for those in `after`, whose results it does not take."""
        if (known := _SUBMITTED.get()) is None:
            return self._submit(arguments, after)
        call = self, *(tuple(each) if isinstance(each, _Futures) else each for each in arguments)
        if call not in known:
            known[call] = self._submit(arguments, after)
        return known[call]

    def _submit(self, arguments: Sequence[object], after: After) -> Future[object]:
        task = self.task if CURRENT.get().caches else self._uncached
        future: PrefectFuture[object] = task.submit(
            *map(_unvisited, arguments), wait_for=[opaque(each) for each in after]
        )
        CURRENT.get().follow(future)
        return future


def _decorator(*, cached: bool, touches_outside: bool) -> TaskDecorator:
    return cast(TaskDecorator, functools.partial(_Stage, cached=cached, touches_outside=touches_outside))


stage = _decorator(cached=True, touches_outside=False)
"""A pure computation. It is cached, and runs on Dask where that is asked for."""

step = _decorator(cached=False, touches_outside=False)
"""A pure function that is quicker to run than to look up."""

action = _decorator(cached=False, touches_outside=True)
"""A task that reads or changes the world. It runs every time, and is tried again after an error that may pass."""

file_reader = _decorator(cached=True, touches_outside=True)
"""An action that is cached, because its `Source` argument stands for the content."""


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


def _error_of(state: State[Any]) -> BaseException:
    """A failed state holds the error itself, or a record with the error as its result."""
    data: Any = state.data
    return data if isinstance(data, BaseException) else cast(BaseException, data.result)


def _may_pass(task: object, run: object, state: State[Any]) -> bool:
    """A busy or lost database has been waited for already. Damage, bad input and our faults do not mend themselves."""
    error = _error_of(state)
    is_outside = isinstance(error, OSError | StorageError | StillWrittenError)
    return is_outside and not isinstance(error, BusyError | DamagedError | UnreachableError)


def _record_failure(task: object, run: object, state: State[Any]) -> None:
    CURRENT.get().failures.append(_error_of(state))


if TYPE_CHECKING:

    def _wrong_wiring_is_caught(count: TakesOne[str, int]) -> None:
        """mypy reports an unused `ignore`, so the lint fails if these lines ever pass."""
        count(count("a"))  # type: ignore[arg-type]
        count(all_of([count("a")]))  # type: ignore[arg-type]
