"""Reading typed columns: a Parquet file, or a Polars or pandas frame."""

import io
from typing import Any

import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.document import Document
from rmcore.sources.files.grid import Column, Grid, Part
from rmcore.sources.files.tidying import tidy

_FRAME = "the frame"


def read_parquet(document: Document) -> Grid:
    with document.open(unpack=False) as raw:
        is_plain_file = document.path is not None and raw.read(4) == b"PAR1"
    content = None if is_plain_file else document.content(limits.FILE_BYTES, "bytes after unpacking")
    try:
        scan = pl.scan_parquet(io.BytesIO(content) if content else str(document.path), glob=False)
        return _grid(scan, "Parquet", Part.of(document, len(content) if content else document.size))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{document.name}: the Parquet file is damaged or only partly written ({error}). Export it again."
        ) from None


def is_frame(source: object) -> bool:
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or hasattr(source, "reset_index")


def read_frame(frame: Any) -> Grid:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = _from_pandas(frame)
    return _grid(frame.lazy(), "a frame", Part(_FRAME))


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
            is_period = str(column.dtype).startswith("period")
            columns[name] = pl.from_pandas(column.astype("string") if is_period else column)
        except (ValueError, TypeError, NotImplementedError, pl.exceptions.PolarsError):
            columns[name] = pl.from_pandas(column.astype("string"))
    return pl.DataFrame(columns)


def _grid(scan: pl.LazyFrame, form: str, part: Part) -> Grid:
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
