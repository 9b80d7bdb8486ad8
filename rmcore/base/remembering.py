"""Working out only once what follows from a leg's checkpoints or dates, since most legs of a network share those."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_MOST_KEPT = 16


class _Series(NamedTuple):
    content: bytes
    kind: np.dtype[Any]


def remembered(function: F) -> F:
    """Like `lru_cache`, for arguments that may be arrays of one axis. Callers share a result, and must not change it.

    >>> doubled = remembered(lambda days: 2 * days)
    >>> doubled(np.array([7, 0])) is doubled(np.array([7, 0]))
    True
    """

    @lru_cache(_MOST_KEPT)
    def of_keys(*keys: Any) -> Any:
        return function(*(np.frombuffer(*key).copy() if isinstance(key, _Series) else key for key in keys))

    @wraps(function)
    def call(*given: Any) -> Any:
        keys = (_Series(each.tobytes(), each.dtype) if isinstance(each, np.ndarray) else each for each in given)
        return of_keys(*keys)

    return cast(F, call)
