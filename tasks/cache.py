"""Prefect's result storage, kept as tables in DuckDB.

A cached task has a serializer, a result storage, and a storage for its cache record. A result never becomes bytes on
the way: the serializer gives Prefect a ticket for it, and the storage takes the ticket back.
"""

import itertools
import threading
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Literal, Self, cast

from prefect.context import TaskRunContext
from prefect.exceptions import PrefectHTTPStatusError
from prefect.filesystems import WritableFileSystem
from prefect.serializers import Serializer

from rmcore.report.numbers import counted
from rmcore.store.cache.stages import StageCache
from tasks.keys import MADE_UNDER, keys_among

_BLOCK = "default"


class RunCache:
    """What one run has read from the stage cache, and has written to it."""

    def __init__(self, stages: StageCache, failures: list[BaseException]) -> None:
        self.stages, self._failures = stages, failures
        self.reused: set[str] = set()
        self.computed: set[str] = set()
        self._tickets, self._numbers = dict[bytes, Any](), itertools.count()
        self._in_hand = threading.local()
        """A task looks up its record and its result, or stores them, one after the other on its own thread."""

    def ticket_for(self, result: Any) -> bytes:
        self._tickets[ticket := str(next(self._numbers)).encode()] = result
        return ticket

    def redeem(self, ticket: bytes) -> Any:
        return self._tickets.pop(ticket)

    def read_record(self, key: str) -> bytes:
        """The result is loaded at once, because another run could drop it before Prefect asks for it."""
        if getattr(self._in_hand, "key", None) != key:
            if (entry := self.stages.load(key)) is None:
                raise FileNotFoundError(key)
            self._in_hand.key, (self._in_hand.record, self._in_hand.result) = key, entry
        return cast(str, self._in_hand.record).encode()

    def read_result(self, key: str) -> bytes:
        self.read_record(key)
        MADE_UNDER[result := self._let_go()] = key
        self.reused.add(key)
        return self.ticket_for(result)

    def write_result(self, ticket: bytes) -> None:
        self._in_hand.key, self._in_hand.result = None, self.redeem(ticket)

    def write_record(self, key: str, record: bytes) -> None:
        """Prefect stores a task's error too, which is no result. And it would only log a fault in here."""
        result, run = self._let_go(), TaskRunContext.get()
        if run and not isinstance(result, BaseException):
            try:
                MADE_UNDER[result] = key
                self.stages.save(key, run.task.name, (record.decode(), result), [*keys_among(run.parameters.values())])
            except Exception as fault:
                self._failures.append(fault)
                raise
            self.computed.add(key)

    def _let_go(self) -> Any:
        result, self._in_hand.key, self._in_hand.result = self._in_hand.result, None, None
        return result

    @property
    def tally(self) -> str:
        stages = counted(len(self.reused | self.computed), "stage")
        return f"Reused {len(self.reused - self.computed):,} of {stages}, computed {len(self.computed):,}."


RUN_CACHE: ContextVar[RunCache] = ContextVar("cache")


class Tickets(Serializer):
    type: Literal["offpace-ticket"] = "offpace-ticket"

    def dumps(self, obj: Any) -> bytes:
        return RUN_CACHE.get().ticket_for(obj)

    def loads(self, blob: bytes) -> Any:
        return RUN_CACHE.get().redeem(blob)


class StageResults(WritableFileSystem):
    """Where offpace's tasks keep their results: cache.duckdb, in the home of each run. It has nothing to set."""

    _block_type_name = "offpace stage results"
    _block_type_slug = "offpace-stage-results"

    @classmethod
    def saved(cls) -> Self:
        """Prefect takes only a storage that its server knows. Two first runs may both be saving it."""
        for _ in range(2):
            try:
                return cast(Self, cls.load(_BLOCK))
            except ValueError:
                with suppress(ValueError, PrefectHTTPStatusError):
                    cls().save(_BLOCK)
        return cast(Self, cls.load(_BLOCK))

    def read_path(self, path: str, **_: Any) -> bytes:  # type: ignore[override]
        return RUN_CACHE.get().read_result(path)

    def write_path(self, path: str, content: bytes, **_: Any) -> None:  # type: ignore[override]
        RUN_CACHE.get().write_result(content)


class StageRecords(WritableFileSystem):
    """Prefect's record of each result, which is kept with it."""

    _block_type_slug = "offpace-stage-records"

    def read_path(self, path: str, **_: Any) -> bytes:  # type: ignore[override]
        return RUN_CACHE.get().read_record(path)

    def write_path(self, path: str, content: bytes, **_: Any) -> None:  # type: ignore[override]
        RUN_CACHE.get().write_record(path, content)
