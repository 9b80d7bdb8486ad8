"""A file's cells as text, each distinct text held once."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, IndexArray, IntArray
from rmcore.sources.files.document import Document
from rmcore.sources.files.tidying import tidy

Judge = Callable[[Sequence[str]], int]
"""Counts the cells of a row that read like the headers that we are looking for."""

Rows = BoolArray | IndexArray | IntArray | slice
"""A choice of rows, in their order."""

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


_EXCEL_ERROR = re.compile(r"#(?:[A-Z/0_]{3,12}[!?]|N/A|#{2,})")


def is_excel_error(text: str) -> bool:
    return bool(_EXCEL_ERROR.fullmatch(text))


def some(names: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def is_unknown(text: str) -> bool:
    return text.lower() in _UNKNOWN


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
        merged = narrowed(np.array([index[tidy(text)] for text in texts], dtype=np.int32))
        return cls(list(index), merged[codes], name, typed)

    def cell(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def where(self, test: Callable[[str], object]) -> BoolArray:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def take(self, rows: Rows) -> Self:
        """Keep some rows, and only the texts that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        if used.all():
            return replace(self, codes=codes)
        renumbered = narrowed(np.cumsum(used) - 1)
        return replace(self, texts=list(itertools.compress(self.texts, used)), codes=renumbered[codes])

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Say whether most of the known cells near the top pass a test."""
        counts = Counter(self.codes[:500].tolist())
        known = {text: count for code, count in counts.items() if not is_unknown(text := self.texts[code])}
        return 2 * sum(count for text, count in known.items() if test(text)) > sum(known.values())


def narrowed(codes: NDArray[np.integer[Any]]) -> IndexArray:
    """Most columns have few distinct texts, and a byte a row will do. So widen codes before adding to them."""
    kind = next(kind for kind in (np.int8, np.int16, np.int32) if codes.max(initial=0) < np.iinfo(kind).max)
    return cast(IndexArray, codes.astype(kind))


def combined_codes(columns: Iterable[Column], rows: int) -> IntArray:
    """Return a number for each row, equal where the rows are equal in all the columns."""
    codes = np.zeros(rows, np.int64)
    for column in columns:
        codes = np.unique(codes << 32 | column.codes, return_inverse=True)[1]
    return codes


@dataclass(frozen=True)
class FilePart:
    """A file or a sheet that some rows come from."""

    name: str
    """What messages call it."""
    size: int = 0
    """In bytes, unpacked."""
    file: str = ""
    folder: str = ""
    sheet: str = ""
    title: str = ""
    headers: tuple[str, ...] | None = None
    """Where it is one of several, the columns that it has."""
    counts_from_1904: bool = False
    ends_in_midline: bool = False

    @classmethod
    def of(cls, document: Document, size: int, **facts: Any) -> Self:
        return cls(document.name, size, document.stem, document.folder, **facts)


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns of equal length, with each row's number as the user sees it."""

    form: str
    columns: list[Column]
    rows: IndexArray
    parts: tuple[FilePart, ...]
    starts: IntArray = field(default_factory=lambda: np.zeros(1, np.int64))
    """The row at which each part begins."""
    whole: str | None = None
    """The name of the folder or zip that holds the parts."""
    widths: IndexArray | None = None
    """In a text file, the cells that each row had."""
    usual_decimal: str | None = None
    """The decimal mark that files of this form have, where they agree on one."""
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def numbered(cls, form: str, columns: list[Column], count: int, part: FilePart) -> Self:
        return cls(form, columns, np.arange(1, count + 1, dtype=np.int32), (part,))

    @property
    def source(self) -> str:
        return self.whole or self.parts[0].name

    @property
    def part_of(self) -> IndexArray:
        """For each row, the number of its part."""
        return np.repeat(np.arange(len(self.parts), dtype=np.int32), np.diff(self.starts, append=len(self.rows)))

    def spans(self) -> list[slice]:
        """Return the rows of each part."""
        return list(itertools.starmap(slice, itertools.pairwise([*self.starts.tolist(), len(self.rows)])))

    def part_at(self, row: int) -> FilePart:
        return self.parts[int(np.searchsorted(self.starts, row, side="right")) - 1]

    def place(self, row: int) -> str:
        return f"{self.part_at(row).name}, row {self.rows[row]}"

    def named_rows(self, rows: BoolArray) -> str:
        """Say which rows these are, for a note."""
        found = np.flatnonzero(rows)
        if len(self.parts) > 1:
            return f"{len(found):,} rows, from {self.place(found[0])} on" if len(found) > 1 else self.place(found[0])
        numbers = list(dict.fromkeys(self.rows[found].tolist()))
        return f"{'row' if len(numbers) == 1 else 'rows'} {some(numbers)}"

    def take(self, rows: Rows) -> Self:
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            rows=self.rows[rows],
            starts=np.searchsorted(np.arange(len(self.rows))[rows], self.starts),
            widths=None if self.widths is None else self.widths[rows],
        )

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=self.notes + notes)

    def cells(self, row: int) -> list[str]:
        return [column.cell(row) for column in self.columns]
