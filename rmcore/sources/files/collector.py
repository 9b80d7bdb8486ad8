"""Gathering rows into columns, a few rows at a time, so that memory holds codes and not cells."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from typing import cast

import numpy as np

from rmcore.base.arrays import IndexArray
from rmcore.bookings import limits
from rmcore.sources.files.grid import Column, narrowed

CELLS_AT_ONCE = 20_000


class Collector:
    """Takes rows of any length. A cell is text, or a value as a database or JSON gives it."""

    def __init__(self, source: str) -> None:
        self.count = 0
        self._source = source
        self._indexes: list[defaultdict[Hashable, int]] = []
        self._codes: list[list[IndexArray]] = []

    @property
    def width(self) -> int:
        return len(self._indexes)

    def add(self, rows: Sequence[Sequence[Hashable]]) -> None:
        width = max(self.width, max(map(len, rows), default=0))
        self._make_room(len(rows), width)
        columns = itertools.zip_longest(*rows, fillvalue="")
        for index, codes in zip(self._indexes, self._codes, strict=True):
            cells = next(columns, ("",) * len(rows))
            codes.append(np.fromiter(map(index.__getitem__, cells), np.int32, len(rows)))
        self.count += len(rows)

    def add_coded(self, distinct: Sequence[Sequence[str]], codes: Sequence[IndexArray]) -> None:
        """Take rows by column, as the distinct texts and each row's place among them."""
        rows = len(codes[0]) if codes else 0
        self._make_room(rows, len(codes))
        for index, own, texts, places in zip(self._indexes, self._codes, distinct, codes, strict=False):
            known = np.fromiter(map(index.__getitem__, texts), np.int32, len(texts))
            own.append(narrowed(known)[places])
        self.count += rows

    def _make_room(self, rows: int, width: int) -> None:
        limits.refuse_table(self.count + rows, width, self._source)
        while self.width < width:
            self._indexes.append(defaultdict(itertools.count(1).__next__, {"": 0}))
            self._codes.append([narrowed(np.zeros(self.count, np.int32))])

    def add_all(self, rows: Iterable[Sequence[Hashable]]) -> None:
        remaining = iter(rows)
        while some := list(itertools.islice(remaining, CELLS_AT_ONCE // max(self.width, 20))):
            self.add(some)

    def columns(self, names: Sequence[str] = ()) -> list[Column]:
        """Hand over the columns, and forget them."""
        columns: list[Column] = []
        while self._codes:
            values, codes = self._indexes.pop(0), np.concatenate(self._codes.pop(0))
            name = names[len(columns)] if names else ""
            kinds = set(map(type, values))
            texts = cast(Iterable[str], values) if kinds == {str} else map(_as_text, values)
            columns.append(Column.of(texts, codes, name, typed=bool(kinds & {float, Decimal})).take(slice(None)))
        return columns


def _as_text(value: object) -> str:
    """
    >>> _as_text(Decimal("12.50")), _as_text(3.0), _as_text(time(7, 15)), _as_text(None)
    ('12.5', '3', '07:15', '')
    """
    match value:
        case str():
            return value
        case None:
            return ""
        case datetime():
            # A database gives a moment in the zone of its session, which says nothing about where days are counted.
            return (value.astimezone(UTC) if value.tzinfo else value).isoformat(" ", "seconds")
        case time():
            return f"{value:%H:%M}"
        case timedelta():
            return _as_text(value / timedelta(1))
        case Decimal() if value.is_finite() and value == int(value):
            return str(int(value))
        case float() | Decimal():
            return repr(float(value)).removesuffix(".0")
        case bytes():
            return value.decode("utf-8", "backslashreplace")
    return str(value)
