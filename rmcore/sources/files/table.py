"""Finding the table in a file: its form, its header, and the rows under it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmcore.base.errors import InputError
from rmcore.sources.files.columnar import read_parquet, read_workbook
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.delimited import read_delimited
from rmcore.sources.files.grid import HEAD_ROWS, Grid, Judge
from rmcore.sources.files.text import examine, open_bytes


def read_table(path: Path, judge: Judge, *, sheet: str | int | None = None, encoding: str | None = None) -> Grid:
    """Return the named columns of a file, without titles, empty rows, empty columns or repeats of the header.

    The form is told from the content, whatever the file is called.
    """
    form = _form(path)
    if form == "parquet":
        grid = read_parquet(path)
    elif form == "excel":
        grid = _under_header(read_workbook(path, judge, sheet), judge)
    else:
        grid = _under_header(read_delimited(path, judge, encoding), judge)
    if not len(grid.rows):
        raise InputError(f"{grid.source}: there are no rows under the header. Check the export.")
    return grid


def check_file(path: Path, encoding: str | None) -> None:
    """Refuse a file that is missing, too large or not text, without the cost of reading its table."""
    if _form(path) == "text":
        examine(path, encoding)


def _form(path: Path) -> str:
    with open_bytes(path) as raw:
        return {b"PAR1": "parquet", b"PK\x03\x04": "excel", b"\xd0\xcf\x11\xe0": "excel"}.get(raw.read(4), "text")


def _under_header(grid: Grid, judge: Judge) -> Grid:
    filled = np.zeros(len(grid.rows), dtype=bool)
    for column in grid.columns:
        # A line of dashes, as SQL tools draw under the header, counts as empty.
        filled |= column.where(lambda text: text.strip("-=+ "))
    if not filled.any():
        raise InputError(f"{grid.source}: the file is empty. Check the export.")
    at, names = _header(grid, np.flatnonzero(filled)[:HEAD_ROWS].tolist(), judge)
    repeats = np.ones(len(grid.rows), dtype=bool)
    for column in grid.columns:
        repeats &= column.codes == column.codes[at]
    body = grid.take(filled & ~repeats & (np.arange(len(filled)) > at))
    width = len(names) if grid.widths is None else int(grid.widths[at])
    columns = [
        replace(column, name=name or (f"column {number}" if number <= width else ""))
        for number, (name, column) in enumerate(zip(names, body.columns, strict=True), 1)
        if name or any(column.texts)
    ]
    return replace(body, columns=columns)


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

    best = max(options, key=merit)
    return best, options[best]
