"""Reading a large text file with Arrow, where that is sure to give what the standard library's reader would."""

import csv
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from rmcore.base.threads import on_threads
from rmcore.bookings import limits
from rmcore.sources.files.collector import Collector
from rmcore.sources.files.text import Text

_BLOCK_BYTES = 2**21
_THREADS = 2


def read_regular(text: Text, delimiter: str, width: int) -> tuple[Collector, str] | None:
    """Return the cells of a file in UTF-8 with `width` of them on each of its lines, and its last character.

    For any other file, return None.
    """
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if text.encoding not in ("utf-8", "utf-8-sig") or not 1 < width <= limits.COLUMNS:
        return None
    if (lines := _plain_lines(text, delimiter)) is None:
        return None
    limits.refuse_table(lines, width, text.document.name)
    names, cells = list(map(str, range(width))), Collector(text.document.name)
    options = (
        arrow_csv.ReadOptions(column_names=names, block_size=2 * _BLOCK_BYTES, use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
    )

    def parsed(block: bytes) -> tuple[list[pa.DictionaryArray], str]:
        table = arrow_csv.read_csv(pa.BufferReader(block), *options).unify_dictionaries().combine_chunks()
        return [column.chunk(0) for column in table.columns if len(column)], chr(block[-1])

    ending = ""
    try:
        for columns, last in on_threads((partial(parsed, block) for block in _blocks(text)), _THREADS):
            distinct, ending = [column.dictionary.to_pylist() for column in columns], last
            if not all(map(_is_ordinary, distinct)):
                return None
            cells.add_coded(distinct, [np.asarray(np.from_dlpack(column.indices), np.int32) for column in columns])
    except pa.ArrowInvalid:
        return None
    finally:
        pa.default_memory_pool().release_unused()
    # A blank line, or a cell over several lines, would shift the numbers of the rows.
    return (cells, ending) if cells.count == lines else None


def _blocks(text: Text) -> Iterator[bytes]:
    """Each ends with a line."""
    with text.document.open() as raw:
        yield from iter(lambda: raw.read(_BLOCK_BYTES) + raw.readline(), b"")


def _plain_lines(text: Text, delimiter: str) -> int | None:
    """Count the lines, unless there is padding, a lone carriage return, or a quote after a space at a cell's start."""
    lines = 0
    for block in _blocks(text):
        is_spaced = b'"' in block and b' "' in block and _has_spaced_quote(block, delimiter)
        has_lone_return = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
        if is_spaced or has_lone_return or b"\0" in block or b"\x1a" in block:
            return None
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) + (not block.endswith(b"\n"))
    return lines


def _has_spaced_quote(block: bytes, delimiter: str) -> bool:
    return re.search(b'(?:^|[\n%s]) +"' % re.escape(delimiter.encode()), block) is not None


def _is_ordinary(texts: list[str]) -> bool:
    """A quote that is not closed shows as a cell with a line break, or as a very long one."""
    return max(map(len, texts)) < csv.field_size_limit() and "\n" not in "".join(texts)
