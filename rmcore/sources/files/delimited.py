"""Reading delimited text.

The standard library's reader is used because it takes rows of any length (titles, notes) and says which line it is on.
A large file that needs neither goes to Arrow.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rmcore.base.arrays import IndexArray
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.collector import CELLS_AT_ONCE, Collector
from rmcore.sources.files.grid import HEAD_ROWS, FilePart, Grid, Judge
from rmcore.sources.files.regular import read_regular
from rmcore.sources.files.text import Text
from rmcore.sources.files.tidying import tidy

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_LARGE_BYTES = 2_000_000
_PADDING = "\0\x1a"
"""What some programs fill the end of a file with."""


def read_delimited(text: Text, judge: Judge, delimiter: str | None = None) -> Grid:
    reader = _Reader(text.document.name)
    with text.open() as file:
        lines = reader.unpadded(file)
        head = list(itertools.islice(lines, HEAD_ROWS))
        if head:
            head[0] = head[0].removeprefix("\ufeff")
        delimiter = delimiter or _delimiter(head, judge)
        if not (text.size >= _LARGE_BYTES and head and reader.read_if_regular(text, head[0], delimiter)):
            reader.read(itertools.chain(head, lines), delimiter)
    part = FilePart.of(text.document, text.size, ends_in_midline=not reader.last_line.endswith(("\n", "\r")))
    padding = ("The zero bytes at the end of the file are left out.",) if reader.is_padded else ()
    return Grid(
        form=f"text in {text.encoding} with {_DELIMITERS[delimiter]}",
        columns=reader.cells.columns(),
        rows=np.concatenate(reader.rows),
        parts=(part,),
        widths=np.concatenate(reader.widths),
        usual_decimal="." if delimiter == "," else None,
        delimiter=delimiter,
        notes=text.notes + padding,
    )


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


class _Reader:
    def __init__(self, source: str) -> None:
        self._source = source
        self.cells = Collector(source)
        self.rows: list[IndexArray] = []
        self.widths: list[IndexArray] = []
        self.last_line = "\n"
        self.is_padded = False

    def unpadded(self, lines: Iterator[str]) -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if "\0" in line or line[-1] == "\x1a":
                self.is_padded = "\0" in line
                line = line.rstrip(_PADDING + "\r\n") if line[0] in _PADDING else line.rstrip(_PADDING)
                if "\0" in line or (self.is_padded and any(rest.strip(_PADDING + "\r\n") for rest in lines)):
                    raise InputError(
                        f"{self._source}, row {number}: holds zero bytes, so it is damaged. Export it again."
                    )
            if line:
                self.last_line = line
                yield line

    def read(self, lines: Iterable[str], delimiter: str) -> None:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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
                if cells > CELLS_AT_ONCE:
                    self._add(rows, numbers)
                    rows, numbers, cells = [], [], 0
        except csv.Error:
            raise self._unclosed_quote(line + 1) from None
        self._add(rows, numbers)

    def read_if_regular(self, text: Text, first_line: str, delimiter: str) -> bool:
        width = len(next(csv.reader([first_line[: csv.field_size_limit()]], delimiter=delimiter), []))
        if (found := read_regular(text, delimiter, width)) is None:
            return False
        self.cells, self.last_line = found
        self.rows.append(np.arange(1, self.cells.count + 1, dtype=np.int32))
        self.widths.append(np.full(self.cells.count, width, np.int32))
        return True

    def _check_quoting(self, row: list[str], number: int, delimiter: str) -> None:
        """A cell may span lines, but one that holds whole rows comes from a stray quote."""
        swallowed = max(self.cells.width, len(row)) - 1
        for cell in row:
            later_lines = cell.splitlines()[1:]
            if later_lines and min(line.count(delimiter) for line in later_lines[:3]) >= max(swallowed, 2):
                raise self._unclosed_quote(number)

    def _unclosed_quote(self, number: int) -> InputError:
        return InputError(
            f'{self._source}, row {number}: a quote (") is not closed, or a cell is extremely long. Correct the row.'
        )

    def _add(self, rows: Sequence[list[str]], numbers: list[int]) -> None:
        self.cells.add(rows)
        self.rows.append(np.array(numbers, dtype=np.int32))
        self.widths.append(np.fromiter(map(len, rows), np.int32, len(rows)))
