"""Splitting a key such as 0417_2025-03-03 into the leg's name and the date."""

import re
from dataclasses import replace

from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column

_DATES = (
    r"(?:19|20)\d\d(?P<mark>[-/._])\d\d?(?P=mark)\d\d?(?:[T ]00:00(?::00)?Z?)?",
    r"\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:19|20)\d\d",
    r"\d\d?[- ]?[^\W\d_]{3,9}[- ]?(?:(?:19|20)\d\d|\d\d)",
    r"[^\W\d_]{3,9} \d\d?,? (?:19|20)\d\d",
    r"(?:19|20)\d{6}",
    r"\d\d?(?P<mark>[/.])\d\d?(?P=mark)\d\d",
)
_JOINT = r"[-_|/:;,@#~–+ ]"
_SHAPES = [
    re.compile(shape)
    for date in _DATES
    for shape in (
        rf"(?P<date>{date})(?!\d){_JOINT}*(?P<leg>.+)",
        rf"(?P<leg>.+?){_JOINT}*(?<!\d)\(?(?P<date>{date})\)?",
    )
]


def _split(text: str, shape: re.Pattern[str]) -> tuple[str, str] | None:
    found = shape.fullmatch(text) if len(text) < 200 else None
    if found is None or looks_like_date(text):
        return None
    date = found["date"].replace("_", "-")
    return (found["leg"], date) if looks_like_date(date) else None


def looks_like_key(text: str) -> bool:
    return any(_split(text, shape) for shape in _SHAPES)


def split_key(column: Column) -> tuple[Column, Column]:
    """Return the legs and the dates of a key column, split in one way throughout.

    A cell that does not split keeps its whole text as the date, so that it is reported as not being one.
    """
    shape = max(_SHAPES, key=lambda shape: sum(bool(_split(text, shape)) for text in column.texts[:500]))
    pairs = [_split(text, shape) or (text, text) for text in column.texts]
    legs = Column.of((leg for leg, _ in pairs), column.codes, column.name)
    return legs, replace(column, texts=[date for _, date in pairs])
