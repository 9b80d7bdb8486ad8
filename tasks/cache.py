"""Prefect's store of task results, kept as tables in DuckDB."""

from typing import Any

from prefect.context import TaskRunContext
from prefect.results import ResultRecord, ResultRecordMetadata, ResultStore  # type: ignore[attr-defined]
from pydantic import Field

from rmcore.report.numbers import counted
from rmcore.store.cache import StageCache
from tasks.keys import MADE_UNDER


class TableStore(ResultStore):
    """Prefect asks it for each cached task's key, and shows the task as Cached where it has the result."""

    stages: StageCache
    found: dict[str, Any] = Field(default_factory=dict)
    reused: set[str] = Field(default_factory=set)
    computed: set[str] = Field(default_factory=set)
    failures: list[BaseException] = Field(default_factory=list)
    """Of the run's tasks, and of storing their results, which Prefect would only log."""

    def exists(self, key: str) -> bool:
        """The result is loaded at once, because another run could drop it before Prefect asks for it."""
        result = self.stages.load(key)
        if result is not None:
            self.found[self.generate_default_holder()] = result
        return result is not None

    def read(self, key: str, holder: str | None = None) -> ResultRecord[Any]:
        result = self.found.pop(self.generate_default_holder())
        MADE_UNDER[result] = key
        self.reused.add(key)
        return self.create_result_record(result, key)

    def create_result_record(self, obj: Any, key: str | None = None, expiration: Any = None) -> ResultRecord[Any]:
        """Prefect's own would turn the key into the path of a file."""
        return ResultRecord(result=obj, metadata=ResultRecordMetadata(storage_key=key))

    def persist_result_record(self, result_record: ResultRecord[Any], holder: str | None = None) -> None:
        run, key = TaskRunContext.get(), result_record.metadata.storage_key
        if run and key and not isinstance(result_record.result, BaseException):
            try:
                MADE_UNDER[result_record.result] = key
                self.stages.save(key, run.task.name, result_record.result)
            except Exception as fault:
                self.failures.append(fault)
                raise
            self.computed.add(key)

    @property
    def tally(self) -> str:
        stages = counted(len(self.reused | self.computed), "stage")
        return f"Reused {len(self.reused - self.computed):,} of {stages}, computed {len(self.computed):,}."
