"""Stages: pure functions that run as Prefect tasks, and whose results are cached."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from rmcore.store.cache import pack
from tasks.keys import code_digest, digest

P = ParamSpec("P")
R = TypeVar("R")
Result = TypeVar("Result", covariant=True)


def action(function: Callable[P, R]) -> Task[P, R]:
    """Make a task that reads or changes the world, and so runs every time, in the flow's own process."""
    return Task(function, name=function.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False)


class Sealed:
    """A stage's arguments, in a form that neither Prefect nor Dask walks through, copies or rewrites."""

    def __init__(self, arguments: tuple[object, ...]) -> None:
        self.arguments = arguments


class Parcel:
    """A packed result. Prefect holds on to what a task returns until the flow ends, so the runner empties this."""

    def __init__(self, result: object) -> None:
        self._packed = pack(result)

    def take(self) -> bytes:
        packed, self._packed = self._packed, b""
        return packed


class Stage(Generic[Result]):
    """Calling a stage computes nothing: it gives a `Step`, which can be an argument of other stages."""

    def __init__(self, function: Callable[..., Result]) -> None:
        def compute(sealed: Sealed) -> Parcel:
            return Parcel(function(*sealed.arguments))

        self.name = function.__name__.replace("_", " ")
        self.module = function.__module__
        self.task = Task(
            compute, name=self.name, description=function.__doc__, cache_policy=NO_CACHE, persist_result=False
        )
        self.task.task_key = f"{self.module}.{function.__name__}"

    def __call__(self, *arguments: object) -> "Step[Result]":
        return Step(self, arguments)


@dataclass(frozen=True, eq=False)
class Step(Generic[Result]):
    """A stage with its arguments. An argument can be a step, or a list of steps."""

    stage: Stage[Result]
    arguments: tuple[object, ...]

    @cached_property
    def cache_key(self) -> str:
        return digest(self.stage.name, code_digest(self.stage.module), self.arguments)

    def inputs(self) -> Iterator["Step[Any]"]:
        for argument in self.arguments:
            yield from (
                item for item in (argument if isinstance(argument, list) else [argument]) if isinstance(item, Step)
            )

    def resolved(self, results: dict[str, Any]) -> tuple[object, ...]:
        """Return the arguments with results in the place of steps."""

        def value(argument: object) -> object:
            if isinstance(argument, list):
                return [value(item) for item in argument]
            return results[argument.cache_key] if isinstance(argument, Step) else argument

        return tuple(map(value, self.arguments))


def stage(function: Callable[..., R]) -> Stage[R]:
    return Stage(function)
