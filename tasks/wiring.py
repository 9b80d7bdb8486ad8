"""The types with which mypy checks how a flow wires its tasks.

A task takes each argument as a value or as another task's future. Python's types cannot say that for any number of
arguments at once, so each number is spelt out.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar, overload
from uuid import UUID

from prefect.client.schemas import State

T = TypeVar("T")
R = TypeVar("R", covariant=True)
A = TypeVar("A", contravariant=True)
B = TypeVar("B", contravariant=True)
C = TypeVar("C", contravariant=True)
D = TypeVar("D", contravariant=True)
E = TypeVar("E", contravariant=True)


class Future(Protocol[R]):
    """Prefect's future, typed so that the future of a subclass passes for that of its base."""

    @property
    def task_run_id(self) -> UUID: ...
    @property
    def state(self) -> State[Any]: ...
    def wait(self, timeout: float | None = None) -> None: ...
    def result(self) -> R: ...


Given: TypeAlias = T | Future[T]
After: TypeAlias = Sequence[Future[object]]
"""Tasks to wait for, whose results are not taken."""


class Each(tuple[R, ...]):
    """Arguments for a task's `map`, or the futures that it gives."""


Mapped: TypeAlias = Given[T] | Each[Given[T]]


class TakesOne(Protocol[A, R]):
    def __call__(self, a: Given[A], /, *, after: After = (), may_fail: bool = False) -> Future[R]: ...
    def map(self, a: Mapped[A], /) -> Each[Future[R]]: ...


class TakesTwo(Protocol[A, B, R]):
    def __call__(self, a: Given[A], b: Given[B], /, *, after: After = (), may_fail: bool = False) -> Future[R]: ...
    def map(self, a: Mapped[A], b: Mapped[B], /) -> Each[Future[R]]: ...


class TakesThree(Protocol[A, B, C, R]):
    def __call__(
        self, a: Given[A], b: Given[B], c: Given[C], /, *, after: After = (), may_fail: bool = False
    ) -> Future[R]: ...
    def map(self, a: Mapped[A], b: Mapped[B], c: Mapped[C], /) -> Each[Future[R]]: ...


class TakesFour(Protocol[A, B, C, D, R]):
    def __call__(
        self, a: Given[A], b: Given[B], c: Given[C], d: Given[D], /, *, after: After = (), may_fail: bool = False
    ) -> Future[R]: ...
    def map(self, a: Mapped[A], b: Mapped[B], c: Mapped[C], d: Mapped[D], /) -> Each[Future[R]]: ...


class TakesFive(Protocol[A, B, C, D, E, R]):
    def __call__(
        self,
        a: Given[A],
        b: Given[B],
        c: Given[C],
        d: Given[D],
        e: Given[E],
        /,
        *,
        after: After = (),
        may_fail: bool = False,
    ) -> Future[R]: ...
    def map(self, a: Mapped[A], b: Mapped[B], c: Mapped[C], d: Mapped[D], e: Mapped[E], /) -> Each[Future[R]]: ...


class TaskDecorator(Protocol):
    @overload
    def __call__(self, function: Callable[[A], R], /) -> TakesOne[A, R]: ...
    @overload
    def __call__(self, function: Callable[[A, B], R], /) -> TakesTwo[A, B, R]: ...
    @overload
    def __call__(self, function: Callable[[A, B, C], R], /) -> TakesThree[A, B, C, R]: ...
    @overload
    def __call__(self, function: Callable[[A, B, C, D], R], /) -> TakesFour[A, B, C, D, R]: ...
    @overload
    def __call__(self, function: Callable[[A, B, C, D, E], R], /) -> TakesFive[A, B, C, D, E, R]: ...
