"""Reading a TOML file of settings, in any encoding that an editor may have used."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.files.text import examine

_BY_LEG = ("rename", "routes", "min_units_for")
"""Tables whose keys are the user's own names, and stay as they are."""


def read_toml(path: Path) -> dict[str, Any]:
    """Return the settings, with their names in lower case and with underscores, as in `days_before`."""
    text = examine(Document.at(path)).whole(limits.LINE_BYTES, "characters of settings", "Is it the right file?")
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        return dict(_with_plain_names(tomllib.loads(text), path.name))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f'{path.name}: is not valid TOML: {error}. Write each setting as name = "value", with straight quotes, '
            "and put a Windows path in 'single quotes'."
        ) from None


def _with_plain_names(value: Any, source: str) -> Any:
    if isinstance(value, list):
        return [_with_plain_names(item, source) for item in value]
    if not isinstance(value, dict):
        return value
    plain = {re.sub("[- ]", "_", name.strip().lower()): item for name, item in value.items()}
    if len(plain) < len(value):
        raise InputError(f"{source}: a setting is given twice, in different spellings, among {', '.join(value)}.")
    return {name: item if name in _BY_LEG else _with_plain_names(item, source) for name, item in plain.items()}
