"""Cache keys: digests of a stage's arguments, and of the code that it runs."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterator
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import BaseModel

from rmcore import fingerprint

_LIBRARIES = ("numpy", "scipy", "polars", "numba", "fastexcel", "pmdarima", "arch", "statsmodels", "holidays")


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
        yield value.model_dump_json().encode()
    elif isinstance(value, pl.DataFrame):
        yield str(value.schema).encode()
        yield from (value.hash_rows(seed).to_numpy().tobytes() for seed in (1, 2) if value.width)
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float | date):
        yield repr(value).encode()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")


@cache
def code_digest(module: str) -> str:
    """Return a digest of a module, of all of rmcore that it imports however indirectly, and of library versions."""
    return digest(
        fingerprint.code_digest(module, Path(str(sys.modules[module].__file__)), apart_from=["tasks.stage"]),
        _versions(),
    )


@cache
def _versions() -> list[str]:
    return [sys.version, *map(metadata.version, _LIBRARIES)]
