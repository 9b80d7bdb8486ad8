"""Finding the table in a file: its form, its header, and the rows under it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rmcore.base.errors import InputError, NoRowsError
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.delimited import read_delimited
from rmcore.sources.files.document import Document
from rmcore.sources.files.frames import read_parquet
from rmcore.sources.files.grid import HEAD_ROWS, Grid, Judge
from rmcore.sources.files.json_records import is_json, read_json
from rmcore.sources.files.markup import is_markup, read_markup
from rmcore.sources.files.text import Text, examine
from rmcore.sources.files.workbook import read_workbook

_BINARY_FORMS = {b"PAR1": "parquet", b"PK\x03\x04": "excel", b"\xd0\xcf\x11\xe0": "excel"}
_NO_TABLES = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\x00|MM\x00\*|....ftyp(?:heic|avif)": "a picture",
    rb"%PDF-": "a PDF document",
}
_START = 4000


@dataclass(frozen=True)
class TableReader:
    """Gives the named columns of files, without titles, empty rows, empty columns or repeats of the header.

    The form is told from the content, whatever a file is called.
    """

    judge: Judge
    sheet: str | int | None = None
    encoding: str | None = None
    _delimiters: dict[str, str | None] = field(default_factory=dict)
    """By first line, for the files that began with their header. The search for both is most of a small file's cost."""

    def tables(self, document: Document) -> Iterator[Grid]:
        """Yield the file's table, or one for each sheet. It may have no rows."""
        _refuse_if_no_table(document)
        match _BINARY_FORMS.get(document.start(4)):
            case "parquet":
                yield read_parquet(document)
            case "excel":
                yield from (self._under_header(each) for each in read_workbook(document, self.judge, self.sheet))
            case _:
                yield self._in_text(examine(document, self.encoding))

    def _in_text(self, text: Text) -> Grid:
        start = text.start(_START)
        if is_json(start):
            return read_json(text, self.judge)
        if is_markup(start):
            return self._under_header(read_markup(text, self.judge))
        first_line = re.split("[\r\n]", start, maxsplit=1)[0]
        is_known = first_line in self._delimiters
        cells = read_delimited(text, self.judge, self._delimiters.get(first_line))
        table = self._under_header(cells, is_on_top=is_known)
        if len(table.rows) and not table.parts[0].title:
            self._delimiters[first_line] = cells.delimiter
        return table

    def _under_header(self, grid: Grid, *, is_on_top: bool = False) -> Grid:
        filled = np.zeros(len(grid.rows), dtype=bool)
        for column in grid.columns:
            # A line of dashes, as SQL tools draw under the header, counts as empty.
            filled |= column.where(lambda text: text.strip("-=+ "))
        if not filled.any():
            return replace(grid.take(filled), columns=[])
        head = np.flatnonzero(filled)[: 1 if is_on_top else HEAD_ROWS].tolist()
        at, names = _header(grid, head, self.judge)
        repeats = np.ones(len(grid.rows), dtype=bool)
        for column in grid.columns:
            repeats &= column.codes == column.codes[at]
        is_body = filled & ~repeats & (np.arange(len(filled)) > at)
        body = grid.take(slice(at + 1, None) if is_body[at + 1 :].all() else is_body)
        width = len(names) if grid.widths is None else int(grid.widths[at])
        columns = [
            replace(column, name=name or (f"column {number}" if number <= width else ""))
            for number, (name, column) in enumerate(zip(names, body.columns, strict=True), 1)
            if name or any(column.texts)
        ]
        above = (cell for row in head if row < at for cell in grid.cells(row))
        title = " ".join(filter(None, [grid.parts[0].title, *above]))
        return replace(body, columns=columns, parts=(replace(grid.parts[0], title=title),))


def _refuse_if_no_table(document: Document) -> None:
    for signature, kind in _NO_TABLES.items():
        if re.match(signature, document.start(12), re.DOTALL):
            raise InputError(f"{document.name}: is {kind}, and not a table. Use CSV, Parquet or Excel.")


def read_table(path: Path, judge: Judge) -> Grid:
    """Return the one table of a small file, such as a calendar."""
    (grid,) = TableReader(judge).tables(Document.at(path))
    return with_rows(grid)


def with_rows(grid: Grid) -> Grid:
    if not len(grid.rows):
        fault = "there are no rows under the header" if grid.columns else "the file is empty"
        raise NoRowsError(f"{grid.source}: {fault}. Check the export.")
    return grid


def _header(grid: Grid, head: list[int], judge: Judge) -> tuple[int, list[str]]:
    """Choose the row that reads most like a header. A cell merged downward lends its text to the row below."""
    rows = {at: grid.cells(at) for at in head}
    sizes = {at: sum(map(bool, cells)) for at, cells in rows.items()}
    usual = float(np.median(list(sizes.values())))
    options = {}
    for at, cells in rows.items():
        if 2 * sizes[at] >= usual:
            lends = sizes.get(at - 1, 0) > 1 and not any(map(looks_like_date, cells))
            above = rows[at - 1] if lends and 2 * sizes[at - 1] < sizes[at] else cells
            options[at] = [re.sub(r"\s+", " ", cell or upper) for cell, upper in zip(cells, above, strict=True)]

    def merit(at: int) -> tuple[int, bool]:
        matches = judge(options[at])
        return matches if matches > 1 else 0, sizes[at] >= usual

    best = max(options, key=merit) if len(options) > 1 else next(iter(options))
    return best, options[best]
