"""Reading Parquet files and Excel workbooks."""

import io
import re
import zipfile
import zlib
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.bookings import limits
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import HEAD_ROWS, Column, Grid, Judge, tidy
from rmcore.sources.files.text import open_bytes

_CELL_LETTERS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})\d+"[^>/]*>')
_CELL_ROW = re.compile(rb'<(?:\w+:)?c [^>]*?\br="[A-Z]{1,3}(\d{1,9})"[^>/]*>')


def read_parquet(path: Path) -> Grid:
    try:
        scan = pl.scan_parquet(path, glob=False)
        schema = scan.collect_schema()
        count = scan.select(pl.len()).collect().item()
        limits.refuse_above(limits.ROWS, count, path.name, "rows")
        limits.refuse_above(limits.COLUMNS, len(schema), path.name, "columns", "Remove those that are not needed.")
        limits.refuse_above(limits.CELLS, count * len(schema), path.name, "cells")
        plain = [at for at, kind in enumerate(schema.values()) if not kind.is_nested()]
        columns = [_encode(scan.select(pl.nth(at)).collect().to_series()) for at in plain]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{path.name}: the Parquet file is damaged or only partly written ({error}). Export it again."
        ) from None
    return Grid(path.name, "Parquet", columns, np.arange(1, count + 1, dtype=np.int32))


def read_workbook(path: Path, judge: Judge, sheet: str | int | None) -> Grid:
    content = b""
    with open_bytes(path) as raw:
        while block := raw.read(limits.WORKBOOK_BYTES // 10):
            content += block
            limits.refuse_above(
                limits.WORKBOOK_BYTES, len(content), path.name, "bytes in a workbook", "Save it as CSV."
            )
    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(content, path.name)
        workbook = fastexcel.read_excel(content)
        name = _best_sheet(workbook, judge, path.name) if sheet is None else _named_sheet(workbook, sheet, path.name)
        cells = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path.name}: is not a readable Excel workbook ({str(error).partition(chr(10))[0]}). "
            "It may be damaged, only partly written, protected by a password, or a zip archive to unpack first."
        ) from None
    limits.refuse_above(limits.COLUMNS, cells.width, path.name, "columns", "Remove those that are not needed.")
    columns = [_encode(column.alias("")) for column in cells]
    source = f'{path.name}, sheet "{name}"' if len(workbook.sheet_names) > 1 else path.name
    return Grid(
        source, f'Excel, sheet "{name}"', columns, np.arange(1, len(cells) + 1, dtype=np.int32), None, False, "."
    )


def _encode(series: pl.Series) -> Column:
    if series.dtype == pl.Datetime:
        series = series.dt.date()
    elif series.dtype == pl.Duration:
        series = series.dt.total_seconds() / 86_400
    elif not (series.dtype.is_numeric() or series.dtype == pl.Date):
        series = series.cast(pl.String, strict=False)
    encoded = series.to_arrow().dictionary_encode(null_encoding="encode")
    texts = pl.Series(encoded.dictionary).cast(pl.String).fill_null("")
    if series.dtype.is_float():
        texts = texts.str.strip_suffix(".0")
    return Column.of(texts, encoded.indices.to_numpy(), tidy(series.name), typed=series.dtype.is_numeric())


def _check_unpacked_size(content: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far from the table could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.refuse_above(limits.WORKBOOK_BYTES, size, source, "bytes in a workbook, unpacked", "Save it as CSV.")
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                xml = archive.read(member)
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


def _named_sheet(workbook: fastexcel.ExcelReader, sheet: str | int, source: str) -> str:
    names = workbook.sheet_names
    for name in names:
        if name.casefold().strip() == str(sheet).casefold().strip():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f'{source}: there is no sheet "{sheet}". {suggest(str(sheet), names)}')


def _best_sheet(workbook: fastexcel.ExcelReader, judge: Judge, source: str) -> str:
    merits = {}
    for name in workbook.sheet_names:
        sheet = workbook.load_sheet(name, header_row=None, n_rows=HEAD_ROWS, dtypes="string")
        rows = [[tidy(cell or "") for cell in row[: limits.COLUMNS]] for row in sheet.to_polars().rows()]
        if sheet.visible == "visible" and len(rows) > 1:
            dated = any(looks_like_date(cell) for row in rows for cell in row[:20])
            merits[name] = 2 * min(max(map(judge, rows[:-1])), 2) + dated
    best = [name for name, merit in merits.items() if merit == max(merits.values())] or workbook.sheet_names[:1]
    if len(best) != 1:
        raise InputError(f"{source}: the table could be on any of the sheets {', '.join(best)}. Set sheet to one.")
    return best[0]
