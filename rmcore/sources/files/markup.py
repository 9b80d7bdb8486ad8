"""Reading the HTML tables and XML spreadsheets that web applications save under the name of a workbook."""

import re
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.collector import CELLS_AT_ONCE, Collector
from rmcore.sources.files.grid import HEAD_ROWS, FilePart, Grid, Judge
from rmcore.sources.files.text import Text

_ROWS, _CELLS, _HIDDEN = ("tr", "row"), ("td", "th", "cell"), ("script", "style", "head", "comment")
_LONGEST_TITLE = 2000


def is_markup(start: str) -> bool:
    return bool(re.match(r"<(?:[!?]|html|head|body|table|meta|div|style|h\d|p\b|workbook)", start, re.IGNORECASE))


def read_markup(text: Text, judge: Judge) -> Grid:
    """Return the table with the best header, and of those the longest. The text before it is its title."""
    source = text.document.name
    parser = _Parser(source)
    parser.feed(text.whole(limits.WORKBOOK_BYTES, "bytes of HTML or XML", "Save it as CSV."))
    if parser.open:
        raise InputError(f"{source}: the file ends in the middle of a table. Export it again.")
    if not (tables := [table for table in parser.tables if table.cells.count]):
        raise InputError(f"{source}: is a web page or XML without a table. Save the data as CSV.")
    merits = [max(map(judge, table.head)) for table in tables]
    best = [table for table, merit in zip(tables, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and max(merits) > 1:
        raise InputError(f"{source}: {len(best)} of its tables could hold the bookings. Save each as a CSV file.")
    table = max(best, key=lambda each: each.cells.count)
    part = FilePart.of(text.document, text.size, title=table.title)
    grid = Grid.numbered(f"HTML or XML in {text.encoding}", table.cells.columns(), table.cells.count, part)
    return replace(grid, notes=text.notes)


@dataclass
class _Table:
    title: str
    cells: Collector
    head: list[list[str]] = field(default_factory=list)
    waiting: list[list[str]] = field(default_factory=list)
    row: list[str] = field(default_factory=list)
    cell: list[str] | None = None
    spans: tuple[int, int] = (1, 1)
    hanging: dict[int, tuple[int, str]] = field(default_factory=dict)
    """By column: for how many more rows a cell from above reaches down, and its text."""

    def end_cell(self) -> None:
        if self.cell is not None:
            text, (across, down) = " ".join("".join(self.cell).split()), self.spans
            self.skip_hanging()
            if down > 1:
                self.hanging[len(self.row)] = down - 1, text
            self.row += [text] + [""] * (across - 1)
            self.cell = None

    def skip_hanging(self) -> None:
        while len(self.row) in self.hanging:
            left, text = self.hanging.pop(len(self.row))
            if left > 1:
                self.hanging[len(self.row)] = left - 1, text
            self.row.append(text)

    def end_row(self, *, is_last: bool = False) -> None:
        self.end_cell()
        if self.row:
            self.skip_hanging()
            self.waiting.append(self.row)
            self.head += [self.row] * (len(self.head) < HEAD_ROWS)
        if is_last or len(self.waiting) * len(self.row) > CELLS_AT_ONCE:
            self.cells.add(self.waiting)
            self.waiting = []
        self.row = []


class _Parser(HTMLParser):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self._source, self._before, self._is_hidden = source, "", False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        self._is_hidden = tag in _HIDDEN or (self._is_hidden and tag not in ("body", "table"))
        if tag == "table":
            self.open.append(_Table(" ".join(self._before.split()), Collector(self._source)))
        elif self.open and tag in _ROWS:
            self.open[-1].end_row()
        elif self.open and tag in _CELLS:
            table = self.open[-1]
            table.end_cell()
            sizes = {name: min(int(size), limits.COLUMNS) for name, size in attrs if size and _is_size(size)}
            table.row += [""] * (sizes.get("ss:index", 0) - 1 - len(table.row))
            across = sizes.get("colspan", sizes.get("ss:mergeacross", 0) + 1)
            table.cell, table.spans = [], (across, sizes.get("rowspan", 1))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        self._is_hidden &= tag not in _HIDDEN
        if self.open and tag == "table":
            self.open[-1].end_row(is_last=True)
            self.tables.append(self.open.pop())
        elif self.open and tag in _CELLS:
            self.open[-1].end_cell()

    def handle_data(self, data: str) -> None:
        if self._is_hidden:
            return
        if not self.open:
            self._before = f"{self._before} {data}"[-_LONGEST_TITLE:]
        elif (table := self.open[-1]).cell is not None:
            table.cell.append(data)
        elif not table.head and data.strip():
            table.title = f"{table.title} {data.strip()}".strip()


def _is_size(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 10
