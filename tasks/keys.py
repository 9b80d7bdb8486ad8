"""Cache keys: digests of a stage's code and of its arguments."""

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from prefect.cache_policies import CachePolicy
from prefect.context import TaskRunContext
from pydantic import BaseModel

from rmcore.base.fingerprint import code_digest
from rmcore.base.user_functions import WITH_SOURCE
from rmcore.store.cache import packing

_LIBRARIES = (
    *("numpy", "scipy", "polars", "numba", "pmdarima", "arch", "statsmodels"),
    *("fastexcel", "chardet", "pyarrow", "holidays", "tzdata", "prefect", "matplotlib"),
)

MADE_UNDER: WeakKeyDictionary[object, str] = WeakKeyDictionary()
"""The key of each stage result that is in memory. It stands for the result in later keys, which saves hashing it."""


@dataclass
class CodeAndInputs(CachePolicy):
    """Prefect's own policies see only a task's own source, and hash inputs by pickling them."""

    code: str = ""

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        # The machinery around a stage does not change its result, but the way in which results are stored does.
        own = code_digest(function.__module__, Path(inspect.getfile(function)), apart_from=["tasks.stage"])
        storage = code_digest(packing.__name__, Path(packing.__file__))
        return cls(code=digest(function.__name__, own, storage, _versions()))

    def compute_key(
        self, task_ctx: TaskRunContext, inputs: dict[str, Any], flow_parameters: dict[str, Any], **kwargs: Any
    ) -> str:
        return digest(self.code, list(inputs.values()))


def keys_among(arguments: Iterable[object]) -> Iterator[str]:
    """Yield the keys of those arguments that are results of stages, or lists of them, in their order."""
    for each in arguments:
        if isinstance(each, list):
            yield from keys_among(each)
        elif dataclasses.is_dataclass(each) and type(each).__hash__ is object.__hash__ and each in MADE_UNDER:
            yield MADE_UNDER[each]


def digest(*values: object) -> str:
    """Return a digest that is equal for equal values, in any process."""
    hasher = hashlib.sha256()
    for piece in _pieces(values):
        hasher.update(len(piece).to_bytes(8))
        hasher.update(piece)
    return hasher.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if hasattr(value, "cache_key"):
        yield str(value.cache_key).encode()
    elif isinstance(value, BaseModel):
        yield value.model_dump_json(context=WITH_SOURCE).encode()
    elif isinstance(value, pl.DataFrame):
        yield str(value.schema).encode()
        yield from (value.hash_rows(seed).to_numpy().tobytes() for seed in (1, 2) if value.width)
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif dataclasses.is_dataclass(value):
        yield from _pieces(MADE_UNDER.get(value) or [getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float | date):
        yield repr(value).encode()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")


@cache
def _versions() -> list[str]:
    return [sys.version, *(found.version for name in _LIBRARIES for found in metadata.distributions(name=name))]
