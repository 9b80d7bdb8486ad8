"""Reading delimited text.

The standard library's reader is used because it takes rows of any length (titles, notes) and says which line it is on.
"""

import csv
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rmcore.base.arrays import IndexArray
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.grid import HEAD_ROWS, Column, Grid, Judge, tidy
from rmcore.sources.files.text import examine, open_text

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_CELLS_AT_ONCE = 20_000


def read_delimited(path: Path, judge: Judge, encoding: str | None) -> Grid:
    encoding = examine(path, encoding)
    with open_text(path, encoding) as text:
        head = list(itertools.islice(text, HEAD_ROWS))
        if head:
            head[0] = head[0].removeprefix("\ufeff")
        delimiter = _delimiter(head, judge)
        builder = _Builder(path.name)
        builder.read(itertools.chain(head, text), delimiter)
    return builder.grid(f"text in {encoding} with {_DELIMITERS[delimiter]}", "." if delimiter == "," else None)


def _delimiter(head: list[str], judge: Judge) -> str:
    """Choose the delimiter that gives the best header, and then the most rows of one width."""
    if head and (declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', head[0])):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            split = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
            rows = [[tidy(cell) for cell in row[: limits.COLUMNS]] for row in split if len(row) > 1]
        except csv.Error:
            return 0, 0
        return max(map(judge, rows), default=0), max(Counter(map(len, rows)).values(), default=0)

    return max(_DELIMITERS, key=merit)


class _Builder:
    """Collects rows a few at a time, as codes."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._indexes: list[defaultdict[str, int]] = []
        self._codes: list[list[IndexArray]] = []
        self._rows: list[IndexArray] = []
        self._widths: list[IndexArray] = []
        self._count = 0
        self._last_line = "\n"

    def read(self, lines: Iterable[str], delimiter: str) -> None:
        reader = csv.reader(self._watch(lines), delimiter=delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        numbers: list[int] = []
        cells = line = 0
        try:
            for row in reader:
                if reader.line_num > line + 1:
                    self._check_quoting(row, line + 1, delimiter)
                rows.append(row)
                numbers.append(line + 1)
                line, cells = reader.line_num, cells + len(row) + 1
                if cells > _CELLS_AT_ONCE:
                    self._add(rows, numbers)
                    rows, numbers, cells = [], [], 0
        except csv.Error:
            raise self._unclosed_quote(line + 1) from None
        self._add(rows, numbers)

    def grid(self, form: str, usual_decimal: str | None) -> Grid:
        columns = []
        while self._codes:
            columns.append(Column.of(self._indexes.pop(0), np.concatenate(self._codes.pop(0))))
        midline = not self._last_line.endswith(("\n", "\r"))
        rows, widths = np.concatenate(self._rows), np.concatenate(self._widths)
        return Grid(self._source, form, columns, rows, widths, midline, usual_decimal)

    def _watch(self, lines: Iterable[str]) -> Iterator[str]:
        line = "\n"
        for line in lines:
            yield line
        self._last_line = line

    def _check_quoting(self, row: list[str], number: int, delimiter: str) -> None:
        """A cell may span lines, but one that holds whole rows comes from a stray quote."""
        swallowed = max(len(self._indexes), len(row), *map(int, self._widths[-1][-1:] if self._widths else ())) - 1
        for cell in row:
            later_lines = cell.splitlines()[1:]
            if later_lines and min(line.count(delimiter) for line in later_lines[:3]) >= max(swallowed, 2):
                raise self._unclosed_quote(number)

    def _unclosed_quote(self, number: int) -> InputError:
        return InputError(
            f'{self._source}, row {number}: a quote (") is not closed, or a cell is extremely long. Correct the row.'
        )

    def _add(self, rows: Sequence[list[str]], numbers: list[int]) -> None:
        widths = np.fromiter(map(len, rows), np.int32, len(rows))
        width = max(int(widths.max(initial=0)), len(self._indexes))
        limits.refuse_above(limits.COLUMNS, width, self._source, "columns", "Remove those that are not needed.")
        limits.refuse_above(limits.CELLS, width * (self._count + len(rows)), self._source, "cells")
        while len(self._indexes) < width:
            self._indexes.append(defaultdict(itertools.count(1).__next__, {"": 0}))
            self._codes.append([np.zeros(self._count, np.int32)])
        columns = itertools.zip_longest(*rows, fillvalue="")
        for index, codes in zip(self._indexes, self._codes, strict=True):
            cells = next(columns, ("",) * len(rows))
            codes.append(np.fromiter(map(index.__getitem__, cells), np.int32, len(rows)))
        self._rows.append(np.array(numbers, dtype=np.int32))
        self._widths.append(widths)
        self._count += len(rows)
