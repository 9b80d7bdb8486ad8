"""The base of all settings: frozen, typed, and strict about names."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rmcore.base.errors import InputError


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else all of them.

    >>> suggest("dept", ["depth", "pace"])
    'Did you mean "depth"?'
    """
    names = list(choices)
    close = difflib.get_close_matches(word, names, n=1)
    if close:
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


class Options(BaseModel):
    """Settings that refuse a name that they do not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        unknown = [str(key) for key in given if key not in cls.model_fields] if isinstance(given, Mapping) else []
        if unknown:
            raise ValueError(" ".join(f'"{key}" is not a setting. {suggest(key, cls.model_fields)}' for key in unknown))
        return given

    @classmethod
    def checked(cls, given: Mapping[str, Any], source: str = "") -> Self:
        """Build the settings, or raise an `InputError` that lists what is wrong with them."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            lines = []
            for fault in error.errors():
                setting = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
                message = fault["msg"].removeprefix("Value error, ")
                if fault["type"] not in ("value_error", "missing"):
                    message += f"; got {str(fault['input'])[:60]!r}."
                where = ", ".join(filter(None, [source, setting and f"setting {setting}"]))
                lines.append(f"{where}: {message}" if where else message)
            raise InputError("\n".join(lines)) from None

    def part(self, kind: "type[Options]") -> dict[str, Any]:
        """Return the values of those settings that `kind` has too."""
        return {name: getattr(self, name) for name in kind.model_fields if name in type(self).model_fields}


class Described(Options):
    """Settings whose docstrings are the help of flags. Reading those is slow, so other settings go without."""

    model_config = ConfigDict(use_attribute_docstrings=True)
