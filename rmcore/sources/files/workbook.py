"""Reading Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace

import fastexcel

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.bookings import limits
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.document import Document
from rmcore.sources.files.frames import encode
from rmcore.sources.files.grid import HEAD_ROWS, FilePart, Grid, Judge
from rmcore.sources.files.tidying import tidy

ALL_SHEETS = "*"

_CELL_LETTERS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})\d+"[^>/]*>')
_CELL_ROW = re.compile(rb'<(?:\w+:)?c [^>]*?\br="[A-Z]{1,3}(\d{1,9})"[^>/]*>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?\bt=")e"')
_MERGE = re.compile(rb'mergeCell [^>]*?\bref="([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})"')
_FILLED_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d{1,9})"[^>]*(?<!/)>.*?</(?:\w+:)?row>', re.DOTALL)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})\d+"[^>]*(?<!/)>.*?</(?:\w+:)?c>', re.DOTALL)
_FROM_1904 = re.compile(rb'\bdate1904="(?:1|true)"')
_FROM_1904_IN_XLS = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
"""The old binary format's record Date1904, set, with the record that follows it."""
_TIME_ALONE = r"^(?:1899-12-3[01]|1904-01-01) (\d\d:\d\d):\d\d(?:\.\d+)?$"
_TO_CSV = "Save it as CSV."


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def read_workbook(document: Document, judge: Judge, sheet: str | int | None) -> Iterator[Grid]:
    """Yield the named sheet, or all that hold the table, or else the one that does."""
    content, source = document.content(limits.WORKBOOK_BYTES, "bytes in a workbook", _TO_CSV), document.name
    try:
        size, from_1904 = len(content), _FROM_1904_IN_XLS in content[:20_000]
        if content.startswith(b"PK"):
            content, size, from_1904 = _prepared(content, source)
        workbook = fastexcel.read_excel(content)
        names = _best_sheets(workbook, judge) if sheet in (None, ALL_SHEETS) else [_named(workbook, sheet, source)]
        if sheet is None and len(names) > 1:
            raise InputError(
                f"{source}: the table could be on any of the sheets {', '.join(names[:20])}. "
                f'Set sheet to one, or to "{ALL_SHEETS}" for all of them.'
            )
        others = [name for name in workbook.sheet_names if name not in names and sheet == ALL_SHEETS]
        notes = (f"Sheets left out, as hidden or without the table: {', '.join(others[:20])}.",) if others else ()
        for name in names:
            part = FilePart.of(document, size // len(names), sheet=name, counts_from_1904=from_1904)
            if len(workbook.sheet_names) > 1:
                part = replace(part, name=f'{source}, sheet "{name}"')
            yield replace(_sheet(workbook, part), notes=notes)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source}: is not a readable Excel workbook ({str(error).partition(chr(10))[0]}). "
            "It may be damaged, only partly written, or protected by a password."
        ) from None


def _sheet(workbook: fastexcel.ExcelReader, part: FilePart) -> Grid:
    cells = workbook.load_sheet(part.sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
    limits.refuse_table(cells.height, cells.width, part.name)
    columns = [encode(column.alias("").str.replace(_TIME_ALONE, "$1")) for column in cells]
    return replace(Grid.numbered(f'Excel, sheet "{part.sheet}"', columns, len(cells), part), usual_decimal=".")


def _prepared(content: bytes, source: str) -> tuple[bytes, int, bool]:
    """Return the workbook as a user sees it, its size unpacked, and whether its days count from 1904.

    The reader would give an error such as #REF! as an empty cell, and fails on newer ones such as #SPILL!.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.refuse_above(limits.WORKBOOK_BYTES, size, source, "bytes in a workbook, unpacked", _TO_CSV)
        members, mended = archive.namelist(), {}
        from_1904 = any(_FROM_1904.search(archive.read(each)) for each in members if each.endswith("workbook.xml"))
        for member in members:
            if "worksheets/" in member and member.endswith(".xml"):
                xml = archive.read(member)
                _check_extent(xml, source)
                shown = _without_hidden(_ERROR_CELL.sub(rb'\1str"', xml) if b't="e"' in xml else xml)
                if shown != xml:
                    mended[member] = shown
        if mended:
            with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
                for member in members:
                    target.writestr(member, mended.get(member) or archive.read(member))
            content = copy.getvalue()
    return content, size, from_1904


def _without_hidden(xml: bytes) -> bytes:
    """A merged cell shows its first value. The others keep theirs, which nobody sees."""
    merges = [
        (int(top), int(bottom), _column_number(left), _column_number(right))
        for left, top, right, bottom in (_MERGE.findall(xml) if b"mergeCell " in xml else ())
    ]
    waiting, covering = sorted(merges, reverse=True), list[tuple[int, int, int, int]]()

    def as_shown(row: re.Match[bytes]) -> bytes:
        number = int(row[1])
        while waiting and waiting[-1][0] <= number:
            covering.append(waiting.pop())
        covering[:] = [merge for merge in covering if merge[1] >= number]

        def unless_hidden(cell: re.Match[bytes]) -> bytes:
            at = _column_number(cell[1])
            is_hidden = any(left <= at <= right and (number, at) != (top, left) for top, _, left, right in covering)
            return b"" if is_hidden else cell[0]

        return _FILLED_CELL.sub(unless_hidden, row[0]) if covering else row[0]

    return _FILLED_ROW.sub(as_shown, xml) if merges else xml


def _check_extent(xml: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far from the table could take all memory."""
    width = max(map(_column_number, set(_CELL_LETTERS.findall(xml))), default=0)
    height = max(map(int, _CELL_ROW.findall(xml)), default=0)
    remedy = "Delete stray cells far from the table, or save it as CSV."
    limits.refuse_above(limits.SHEET_CELLS, width * height, source, "cells in a sheet", remedy)


def _column_number(letters: bytes) -> int:
    """
    >>> _column_number(b"AB")
    28
    """
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _named(workbook: fastexcel.ExcelReader, sheet: str | int | None, source: str) -> str:
    names = workbook.sheet_names
    for name in names:
        if name.casefold().strip() == str(sheet).casefold().strip():
            return name
    if str(sheet).isdecimal() and 1 <= int(str(sheet)) <= len(names):
        return names[int(str(sheet)) - 1]
    raise InputError(f'{source}: there is no sheet "{sheet}". {suggest(str(sheet), names)}')


def _best_sheets(workbook: fastexcel.ExcelReader, judge: Judge) -> list[str]:
    merits = {}
    for name in workbook.sheet_names:
        sheet = workbook.load_sheet(name, header_row=None, n_rows=HEAD_ROWS, dtypes="string")
        rows = [[tidy(cell or "") for cell in row[: limits.COLUMNS]] for row in sheet.to_polars().rows()]
        if sheet.visible == "visible" and len(rows) > 1:
            dated = any(looks_like_date(cell) for row in rows for cell in row[:20])
            merits[name] = 2 * min(max(map(judge, rows[:-1])), 2) + dated
    return [name for name, merit in merits.items() if merit == max(merits.values())] or workbook.sheet_names[:1]
