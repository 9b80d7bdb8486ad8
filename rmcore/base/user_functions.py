"""A user's own detector, extrapolator or control: a function that is passed in, or named as "module:function"."""

import copy
import hashlib
import inspect
import pickle
import re
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from rmcore.base.errors import InputError
from rmcore.base.user_modules import Loaded, load_function, pickled_by_value

if TYPE_CHECKING:
    from rmcore.base.arrays import FloatArray

WITH_SOURCE = "with the source"
"""The context of a JSON dump in which a function stands with the digest of its code, as a cache key needs."""

_NAMED = r"^[^\W\d][\w.]*:[^\W\d][\w.]*$"
_FOLDER: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def modules_in(folder: Path) -> Iterator[None]:
    """Settings that are checked in here look for a named module in `folder` first."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def is_users(given: object) -> bool:
    return callable(given) or (isinstance(given, str) and ":" in given)


class UserFunction:
    """A function with the keywords for it. One that is named is imported when it is first needed."""

    def __init__(self, given: str | Callable[..., Any]) -> None:
        if isinstance(given, str) and not re.match(_NAMED, given):
            raise InputError(f'"{given}" names no function. Write it as "module:function", without ".py".')
        self.name = given if isinstance(given, str) else _name_of(given)
        self.keywords: dict[str, Any] = {}
        self._given, self._folders = given, tuple(filter(None, [_FOLDER.get(), Path.cwd()]))

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"UserFunction({self.name!r})"

    def __hash__(self) -> int:
        return hash(self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserFunction) and self._identity == other._identity

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the code itself, since it may not have the file."""
        return _received, (self.name, pickled_by_value((self._loaded.function, self.keywords), self._loaded.modules))

    @property
    def _identity(self) -> tuple[object, ...]:
        return self._given, self._folders, repr(self.keywords)

    @cached_property
    def _loaded(self) -> Loaded:
        return load_function(self._given, self._folders)

    @property
    def digest(self) -> str:
        """It changes with the function's source, that of the user's modules which it imports, and the keywords."""
        code = self._loaded.source if isinstance(self._given, str) else self.__reduce__()[1][1]
        return hashlib.sha256(code + pickle.dumps(self.keywords)).hexdigest()

    def names(self, parameter: str) -> bool:
        return parameter in _parameters(self._loaded.function)

    def with_keywords(self, keywords: Mapping[str, Any]) -> Self:
        takes = _parameters(self._loaded.function)
        if not any(each.kind is each.VAR_KEYWORD for each in takes.values()):
            for name in (name for name in keywords if name not in takes):
                raise InputError(f'{self.name} has no parameter "{name}". It takes: {", ".join(takes)}.')
        self.keywords = dict(keywords)
        return self

    def call(self, kind: str, *arguments: Any, **offered: Any) -> Any:
        """It gets copies, which it may change, and of `offered` those that it has a parameter for."""
        function = self._loaded.function
        try:
            return function(*map(copy.copy, arguments), **taken_by(function, offered) | self.keywords)
        except Exception as error:
            own_file = getattr(getattr(function, "__code__", None), "co_filename", None)
            lines = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == own_file]
            where = f" at line {lines[-1].lineno} of {Path(lines[-1].filename).name}" if lines else ""
            raise InputError(f"The {kind} {self.name} failed{where}. {type(error).__name__}: {error}") from error

    def numbers(self, kind: str, result: Any, shape: tuple[int, ...], wanted: str) -> "FloatArray":
        """Return what it gave as finite numbers of a shape, or say what is wrong with that."""
        import numpy as np

        opening = f"The {kind} {self.name} must give {wanted}, in the shape {shape}."
        try:
            values = np.array(result, float)
        except (TypeError, ValueError):
            values = None
        if values is None or result is None:
            raise InputError(f"{opening} It gave {str(result)[:60]!r}, of the type {type(result).__name__}.")
        if values.shape != shape:
            raise InputError(f"{opening} It gave the shape {values.shape}.")
        if missing := int((~np.isfinite(values)).sum()):
            raise InputError(f"{opening} Of those that it gave, {missing:,} are NaN or infinite.")
        return values


def _name_of(function: Callable[..., Any]) -> str:
    inner = getattr(function, "func", function)
    return str(getattr(inner, "__name__", type(inner).__name__))


def _received(name: str, pickled: bytes) -> UserFunction:
    function, keywords = pickle.loads(pickled)
    received = UserFunction(function)
    received.name, received.keywords = name, keywords
    return received


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return {}


def taken_by(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """
    >>> taken_by(lambda curves, seed: 0, {"seed": 1, "times": 2})
    {'seed': 1}
    """
    takes = _parameters(function)
    return {name: value for name, value in offered.items() if name in takes}


def bound_to_keys(entry: Any, fields: Collection[str], ours: Collection[str]) -> Any:
    """Hand an entry's other keys to the user's functions in some of its fields.

    A key goes to each function that has a parameter of its name. Failing that it stays if it is one of `ours`, and
    otherwise goes to the first function.
    """
    if not isinstance(entry, Mapping):
        return entry
    functions = {field: UserFunction(entry[field]) for field in fields if is_users(entry.get(field))}
    keywords: dict[str, dict[str, Any]] = {field: {} for field in functions}
    rest = dict(entry)
    for key in (key for key in entry if key not in (*fields, "name")):
        naming = [field for field, function in functions.items() if function.names(key)]
        for field in naming or ([] if key in ours else list(functions)[:1]):
            keywords[field][key] = entry[key]
            rest.pop(key, None)
    return rest | {field: function.with_keywords(keywords[field]) for field, function in functions.items()}


class OrUserFunction:
    """Marks a setting that takes one of `names`, a type of literals, or a user's function."""

    def __init__(self, names: Any) -> None:
        self._names = names

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        def validate(given: Any, as_one_of_ours: Callable[[Any], Any]) -> Any:
            if isinstance(given, UserFunction):
                return given
            return UserFunction(given) if is_users(given) else as_one_of_ours(given)

        def dump(value: Any, info: core_schema.SerializationInfo) -> Any:
            if not (isinstance(value, UserFunction) and info.mode_is_json()):
                return value
            return f"{value} {value.digest}" if info.context == WITH_SOURCE else value.name

        dumping = core_schema.plain_serializer_function_ser_schema(dump, info_arg=True)
        return core_schema.no_info_wrap_validator_function(
            validate, handler.generate_schema(self._names), serialization=dumping
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        ours = handler(schema)
        first, *rest = ours.get("anyOf", [ours])
        return {"anyOf": [first, {"type": "string", "pattern": ":", "title": "module:function"}, *rest]}
