"""A file's cells as text, each distinct text held once."""

import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, IndexArray

Judge = Callable[[Sequence[str]], int]
"""Counts the cells of a row that read like the headers that we are looking for."""

HEAD_ROWS = 100

_UNKNOWN = {
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "#n/a",
    "#na",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
    "-",
    "--",
    ".",
    "–",
    "—",
}


def is_unknown(text: str) -> bool:
    return text.lower() in _UNKNOWN


def tidy(text: str) -> str:
    """Remove what a person does not see in a cell, and the ="..." that keeps Excel from dropping zeros.

    >>> tidy(' ="0417" ')
    '0417'
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` holds `texts[codes[i]]`. Dates and counts repeat, so each text is parsed once, however long the file."""

    texts: list[str]
    codes: IndexArray
    name: str = ""
    typed: bool = False
    """The file stores real numbers here, so a point is a decimal point."""

    @classmethod
    def of(cls, texts: Iterable[str], codes: NDArray[np.integer[Any]], name: str = "", *, typed: bool = False) -> Self:
        """Build a column from texts that may be untidy, and equal once tidied."""
        index: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        merged = np.array([index[tidy(text)] for text in texts], dtype=np.int32)
        return cls(list(index), merged[codes], name, typed)

    def cell(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def where(self, test: Callable[[str], object]) -> BoolArray:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def take(self, rows: BoolArray | slice) -> Self:
        """Keep some rows, and only the texts that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return replace(self, texts=list(itertools.compress(self.texts, used)), codes=renumbered[codes])

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Say whether most of the known cells near the top pass a test."""
        known = [text for code in self.codes[:500] if not is_unknown(text := self.texts[code])]
        return 2 * sum(bool(test(text)) for text in known) > len(known)


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns of equal length, with each row's number as the user sees it."""

    source: str
    form: str
    columns: list[Column]
    rows: IndexArray
    widths: IndexArray | None = None
    """In a text file, the cells that each row had."""
    ends_in_midline: bool = False
    usual_decimal: str | None = None
    """The decimal mark that files of this form have, where they agree on one."""

    def take(self, rows: BoolArray | slice) -> Self:
        widths = None if self.widths is None else self.widths[rows]
        return replace(
            self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows], widths=widths
        )

    def cells(self, row: int) -> list[str]:
        return [column.cell(row) for column in self.columns]
