"""Reading JSON and JSON Lines."""

import itertools
import json
import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.collector import Collector
from rmcore.sources.files.dates import looks_like_date, readings
from rmcore.sources.files.grid import FilePart, Grid, Judge
from rmcore.sources.files.text import Text

Record = dict[str, Any]

_DEEPEST = 4
_TITLE_ENTRIES = 20


def is_json(start: str) -> bool:
    """A text file can also begin with a bracket, as in a header such as [Train]."""
    return bool(re.match(r'\{\s*["}]|\[\s*[\[\]{]', start))


def read_json(text: Text, judge: Judge) -> Grid:
    """Read a record a line, a list of records, or an object that holds one such list. Inner objects give columns."""
    source, title = text.document.name, ""
    try:
        if _is_lines(text):
            form, records = "JSON Lines", _lines(text)
        else:
            whole = json.loads(text.whole(limits.WORKBOOK_BYTES, "bytes of JSON", "Save it as JSON Lines."))
            form, records = "JSON", iter(_the_records(whole, judge, source))
            title = _title(whole)
        names: dict[str, int] = {}
        cells = Collector(source)
        cells.add_all(_row(record, names) for record in records)
    except json.JSONDecodeError as error:
        raise _broken(source, error.lineno, error) from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply to be a table.") from None
    part = FilePart.of(text.document, text.size, title=title)
    return replace(Grid.numbered(form, cells.columns(list(names)), cells.count, part), notes=text.notes)


def _broken(source: str, line: int, error: json.JSONDecodeError) -> InputError:
    return InputError(
        f"{source}, line {line}: is not valid JSON ({error.msg}, at character {error.colno}). "
        "It may be only partly written. Export it again."
    )


def _is_lines(text: Text) -> bool:
    return bool(re.match(r"\{[^\r\n]*\}[ \t]*[\r\n]\s*\{", text.start(2 * limits.LINE_BYTES)))


def _lines(text: Text) -> Iterator[Record]:
    source = text.document.name
    with text.open() as file:
        for number, line in enumerate(file, 1):
            if line := line.strip("\ufeff\0 \t\r\n"):
                limits.refuse_above(limits.LINE_BYTES, len(line), source, "bytes in one line", "Is it a table?")
                try:
                    record = json.loads(line)
                except json.JSONDecodeError as error:
                    raise _broken(source, number, error) from None
                if not isinstance(record, dict):
                    raise InputError(f"{source}, line {number}: is no record. Each line must be an object in braces.")
                yield record


def _the_records(whole: Any, judge: Judge, source: str) -> list[Record]:
    found = dict(_lists_of_records(whole, "", _DEEPEST))
    merits = {name: judge([column for column, _ in _flattened(records[0])]) for name, records in found.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise InputError(f"{source}: any of the lists {', '.join(best[:20])} could hold the bookings. Export just one.")
    if best:
        return found[best[0]]
    if isinstance(whole, dict) and not any(isinstance(value, list) for value in whole.values()):
        return [whole]
    raise InputError(f"{source}: holds no list of records. Export the bookings as objects, with one for each row.")


def _lists_of_records(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[Record]]]:
    if isinstance(value, list) and value:
        if _are(value, dict):
            yield name, value
        elif _are(value, list) and _are(value[0], str):
            yield name, _zipped(value[0], value[1:])
    elif isinstance(value, dict) and value and depth:
        rows = value.get("data") or value.get("rows")
        if isinstance(value.get("columns"), list) and isinstance(rows, list) and _are(rows, list):
            headers = [each.get("name") if isinstance(each, dict) else each for each in value["columns"]]
            yield name, _zipped(headers, rows)
        elif _is_by_date(value) or all(map(_is_by_date, value.values())):
            yield name, _from_keys(value)
        elif columns := _as_columns(value):
            yield name, _zipped(value, zip(*columns, strict=True))
        else:
            for inner, held in value.items():
                yield from _lists_of_records(held, f"{name}.{inner}".lstrip("."), depth - 1)


def _is_by_date(value: Any) -> bool:
    return (
        isinstance(value, dict) and bool(value) and all(not key.isdecimal() and looks_like_date(key) for key in value)
    )


def _from_keys(nested: Record) -> list[Record]:
    """Each level of keys becomes a column: names, such as those of hotels, and then dates."""
    records: list[tuple[Record, Any]] = [({}, nested)]
    for level in itertools.count(1):
        is_dated = all(_is_by_date(held) or held == {} for _, held in records)
        if not records or not (is_dated or level == 1):
            break
        name = f"date {level}" if is_dated else "name"
        records = [(keys | {name: key}, inner) for keys, held in records for key, inner in held.items()]
    return _with_named_dates(
        [
            keys | (each if isinstance(each, dict) else {"value": each})
            for keys, held in records
            for each in (held if isinstance(held, list) else [held])
        ]
    ) or [{}]


def _with_named_dates(records: list[Record]) -> list[Record]:
    """Of two dates, the later is the departure. Where neither always is, the user is asked."""
    dates = [name for name in (records[0] if records else ()) if re.fullmatch(r"date \d", name)]
    names = {dates[0]: "date"} if len(dates) == 1 else {}
    for late, early in itertools.permutations(dates if len(dates) == 2 else (), 2):
        pairs = [(readings(each[late]).get("ymd"), readings(each[early]).get("ymd")) for each in records]
        if all(one and other and one >= other for one, other in pairs):
            names = {late: "departure", early: "observed on"}
    return [{names.get(name, name): value for name, value in each.items()} for each in records]


def _as_columns(value: Record) -> list[list[Any]] | None:
    """Return an object's values if each is a column: a list, or an object by row number, as pandas writes it."""
    columns = [
        list(each.values()) if isinstance(each, dict) and all(map(str.isdecimal, each)) else each
        for each in value.values()
    ]
    is_even = len(columns) > 1 and _are(columns, list) and len(set(map(len, columns))) == 1
    return columns if is_even and columns[0] and not any(_are(each, dict) for each in columns) else None


def _are(values: Iterable[Any], kind: type) -> bool:
    return all(isinstance(value, kind) for value in values)


def _zipped(names: Iterable[Any], rows: Iterable[Iterable[Any]]) -> list[Record]:
    headers = [str(name) for name in names]
    return [dict(zip(headers, row, strict=False)) for row in rows] or [{}]


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Hashable]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, str(value).lower() if isinstance(value, bool) else value


def _row(record: Record, names: dict[str, int]) -> list[Hashable]:
    cells = {names.setdefault(name, len(names)): value for name, value in _flattened(record)}
    return [cells.get(at) for at in range(len(names))]


def _title(whole: Any) -> str:
    """What stands beside the records, such as the date of the snapshot."""
    entries = list(_flattened(whole))[:_TITLE_ENTRIES] if isinstance(whole, dict) else []
    return " ".join(f"{name}: {value}" for name, value in entries if isinstance(value, str))
