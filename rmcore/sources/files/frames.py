"""Reading typed columns: a Parquet file, or a Polars or pandas frame."""

import io
import re
from datetime import timedelta
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.files.grid import Column, FilePart, Grid
from rmcore.sources.files.tidying import tidy

_FRAME = "the frame"
_FIXED_OFFSET = re.compile(r"(?:UTC)?[+-]\d\d:\d\d")
"""Polars panics on such a zone, unless it is of whole hours. So these moments are read as text."""


def read_parquet(document: Document) -> Grid:
    with document.open(unpack=False) as raw:
        is_plain_file = document.path is not None and raw.read(4) == b"PAR1"
    content = None if is_plain_file else document.content(limits.FILE_BYTES, "bytes after unpacking")
    try:
        scan = _scan(content or str(document.path))
        return _grid(scan, "Parquet", FilePart.of(document, len(content) if content else document.size))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, pa.ArrowException, OSError) as error:
        raise InputError(
            f"{document.name}: the Parquet file is damaged or only partly written ({error}). Export it again."
        ) from None


def _scan(source: bytes | str) -> pl.LazyFrame:
    def opened() -> io.BytesIO | str:
        return io.BytesIO(source) if isinstance(source, bytes) else source

    with pq.ParquetFile(opened()) as file:
        fixed = [at for at, field in enumerate(file.schema_arrow) if _has_fixed_offset(field.type)]
        if not fixed:
            return pl.scan_parquet(opened(), glob=False)
        limits.refuse_table(file.metadata.num_rows, len(file.schema_arrow), "The Parquet file")
        table = file.read()
    for at in fixed:
        table = table.set_column(at, table.field(at).name, _as_text(table.column(at)))
    return pl.DataFrame(table).lazy()


def _has_fixed_offset(kind: object) -> bool:
    return bool(_FIXED_OFFSET.fullmatch(str(getattr(kind, "tz", ""))))


def _as_text(moments: Any) -> Any:
    offset = moments.type.tz
    minutes = int(f"{offset[0]}1") * (60 * int(offset[1:3]) + int(offset[4:]))
    local = pl.Series(moments.cast(pa.timestamp(moments.type.unit))) + timedelta(minutes=minutes)
    return (local.dt.to_string("%Y-%m-%d %H:%M") + offset).to_arrow()


def is_frame(source: object) -> bool:
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or hasattr(source, "reset_index")


def read_frame(frame: Any) -> Grid:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = _from_pandas(frame)
    return _grid(frame.lazy(), "a frame", FilePart(_FRAME))


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A named index holds data, as after a groupby or a pivot. A column of mixed types is read as text."""
    if any(name is not None and name not in getattr(frame, "columns", ()) for name in frame.index.names):
        frame = frame.reset_index()
    if not hasattr(frame, "columns"):
        raise InputError("A single column is no booking table. Give a frame.")
    limits.refuse_table(len(frame), len(frame.columns), _FRAME)
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(f"{_FRAME}: two columns have the same name. Rename one.")
    columns = {}
    for at, name in enumerate(names):
        column = frame.iloc[:, at]
        try:
            as_text = str(column.dtype).startswith("period") or _has_fixed_offset(column.dtype)
            columns[name] = pl.from_pandas(column.astype("string") if as_text else column)
        except (ValueError, TypeError, NotImplementedError, pl.exceptions.PolarsError):
            columns[name] = pl.from_pandas(column.astype("string"))
    return pl.DataFrame(columns)


def _grid(scan: pl.LazyFrame, form: str, part: FilePart) -> Grid:
    schema = scan.collect_schema()
    count = scan.select(pl.len()).collect().item()
    limits.refuse_table(count, len(schema), part.name)
    plain = [at for at, kind in enumerate(schema.values()) if not kind.is_nested() and kind != pl.Object]
    return Grid.numbered(form, [encode(scan.select(pl.nth(at)).collect().to_series()) for at in plain], count, part)


def encode(series: pl.Series) -> Column:
    """Return a typed column as texts. A moment keeps its offset from UTC, and is cut to the minute."""
    kind = series.dtype
    if isinstance(kind, pl.Datetime):
        series = series.dt.to_string("%Y-%m-%d %H:%M%:z" if kind.time_zone else "%Y-%m-%d %H:%M")
    elif kind == pl.Time:
        series = series.dt.to_string("%H:%M")
    elif kind == pl.Duration:
        series = series.dt.total_seconds() / 86_400
    elif not (kind.is_numeric() or kind == pl.Date):
        series = series.cast(pl.String, strict=False)
    encoded = series.to_arrow().dictionary_encode(null_encoding="encode")
    texts = pl.Series(encoded.dictionary).cast(pl.String).fill_null("")
    if series.dtype.is_float():
        texts = texts.str.strip_suffix(".0")
    return Column.of(texts, encoded.indices.to_numpy(), tidy(series.name), typed=series.dtype.is_numeric())
