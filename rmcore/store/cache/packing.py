"""Taking a stage's result apart into tables that SQL can query, and putting it together again.

A result is a tree of frozen dataclasses and named tuples. Its frames and arrays become rows of tables. What is left,
its settings and single numbers, becomes a manifest in JSON that says where each part belongs. Nothing is pickled.
"""

import dataclasses
import importlib
import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from enum import Enum
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from rmcore.base.options import Options


@dataclass(frozen=True)
class TableLayout:
    """The table of a class whose arrays have a row for each departure, or for each fare class.

    Its column `part` counts the objects of that class in a result, and `number` the rows of each.
    """

    table: str
    columns: dict[str, str]
    """The field behind each column. The first field is never None."""
    labels: tuple[tuple[str, str], ...] = ()
    """Columns that repeat a field in every row, for those who query the table."""


# By the name of the class. A class that is not here is cached too, with its arrays in the table `arrays`.
_LAYOUTS = {
    "LegCurves": TableLayout(
        "curves",
        {"departure": "departures", "bookings": "values", "capacity": "capacity", "price": "price"},
        (("leg", "leg"), ("days_before", "days")),
    ),
    "Simulation": TableLayout("simulated_curves", {"demand": "demand", "by_class": "by_class", "exposure": "exposure"}),
    "Forecast": TableLayout("forecasts", {"mean": "mean", "variance": "variance"}),
    "Policy": TableLayout("limits", {"booking_limit": "limits"}),
    "Verdicts": TableLayout(
        "detections",
        {name: name for name in ("score", "is_alert", "p_value", "is_high")} | {"departure": "departures"},
        (("leg", "leg"),),
    ),
    "Continuation": TableLayout("extrapolations", {"fell_back": "fell_back", "ahead": "ahead"}),
}
# By the name of the class and of its field. Any other frame goes into a table with the name of its field.
_FRAME_TABLES = {
    "Export.table": "bookings",
    "Export.classes": "class_bookings",
    "SalesLog.records": "sales",
    "Assessment.departures": "scores",
    "Proposals.limits": "proposed_limits",
    "CleanedHistory.counts": "history",
    "Measures.rows": "measures",
}
_ARRAYS = "arrays"
_LONGEST_IN_MANIFEST = 100
_VALUES_IN_A_ROW = 1024


@dataclass(frozen=True, eq=False)
class Packed:
    manifest: str
    tables: dict[str, pa.Table]

    @property
    def size(self) -> int:
        return len(self.manifest) + sum(table.nbytes for table in self.tables.values())


def pack(result: object) -> Packed:
    packer = _Packer()
    manifest = json.dumps(packer.manifest(result, "results"), separators=(",", ":"))
    joined = {name: pa.concat_tables(parts, promote_options="permissive") for name, parts in packer.parts.items()}
    return Packed(manifest, joined)


def unpack(packed: Packed) -> Any:
    return _Unpacker(packed.tables).value(json.loads(packed.manifest))


class _Packer:
    def __init__(self) -> None:
        self.parts: defaultdict[str, list[pa.Table]] = defaultdict(list)
        self._rows: defaultdict[str, int] = defaultdict(int)
        self._instances: Counter[str] = Counter()
        self._done: dict[int, Any] = {}

    def manifest(self, value: Any, table: str) -> Any:
        """Return JSON for a value. A frame goes into `table`."""
        match value:
            case Enum():
                return {"enum": _class_path(value), "value": value.value}
            case np.generic():
                return value.item()
            case None | bool() | int() | float() | str():
                return value
            case date():
                return {"date": value.isoformat()}
            case tuple() if hasattr(value, "_fields"):
                fields = {name: self.manifest(getattr(value, name), table) for name in value._fields}
                return {"class": _class_path(value), "fields": fields}
            case tuple():
                return [self.manifest(item, table) for item in value]
            case Options():
                return {"options": _class_path(value), "value": value.model_dump(mode="json")}
            case pl.DataFrame():
                return {"frame": self._add(table, value.to_arrow()), "columns": value.columns}
            case np.ndarray():
                return self._array(value)
        if not dataclasses.is_dataclass(value):
            raise TypeError(f"A {type(value).__name__} cannot be cached.")
        if id(value) not in self._done:
            self._done[id(value)] = self._instance(value)
        return self._done[id(value)]

    def _instance(self, value: Any) -> Any:
        kind = type(value).__name__
        in_rows = self._in_rows(value, _LAYOUTS[kind]) if kind in _LAYOUTS else {}
        rest = {
            field.name: self.manifest(getattr(value, field.name), _FRAME_TABLES.get(f"{kind}.{field.name}", field.name))
            for field in dataclasses.fields(value)
            if field.name not in in_rows
        }
        return {"class": _class_path(value), "fields": in_rows | rest}

    def _in_rows(self, value: Any, layout: TableLayout) -> dict[str, Any]:
        arrays = {name: array for name, field in layout.columns.items() if (array := getattr(value, field)) is not None}
        if not arrays:
            return {}
        count = len(next(iter(arrays.values())))
        labels = {name: _repeated(getattr(value, field), count) for name, field in layout.labels}
        labels |= {"part": np.full(count, self._instances[layout.table], "i4"), "number": np.arange(count, dtype="i4")}
        self._instances[layout.table] += 1
        rows = self._add(layout.table, pa.table(labels | {name: _column(name, each) for name, each in arrays.items()}))
        return {
            layout.columns[name]: _described(array) | {"rows": rows, "column": name} for name, array in arrays.items()
        }

    def _array(self, array: NDArray[Any]) -> Any:
        if array.size <= _LONGEST_IN_MANIFEST:
            return _described(array) | {"values": array.ravel().tolist()}
        ends = np.append(np.arange(0, array.size, _VALUES_IN_A_ROW), array.size)
        column = f"{array.dtype.name}_values"
        rows = self._add(_ARRAYS, pa.table({column: pa.LargeListArray.from_arrays(ends, array.ravel())}))
        return _described(array) | {"rows": rows, "column": column}

    def _add(self, table: str, rows: pa.Table) -> tuple[str, int, int]:
        start, self._rows[table] = self._rows[table], self._rows[table] + len(rows)
        self.parts[table].append(rows)
        return table, start, len(rows)


def _class_path(value: object) -> str:
    return f"{type(value).__module__}:{type(value).__qualname__}"


def _described(array: NDArray[Any]) -> dict[str, Any]:
    return {"dtype": array.dtype.name, "shape": array.shape}


def _repeated(label: str | NDArray[Any], count: int) -> pa.Array:
    return pa.repeat(label, count) if isinstance(label, str) else _column("", np.tile(label.astype("i4"), (count, 1)))


def _column(name: str, array: NDArray[Any]) -> pa.Array:
    """Each further axis of an array becomes a list. Day numbers become dates."""
    if name == "departure":
        return pa.array(array.astype("datetime64[D]"))
    column = pa.array(array.ravel().astype(float) if array.dtype.kind == "f" else array.ravel())
    for axis in range(array.ndim - 1, 0, -1):
        ends = np.arange(np.prod(array.shape[:axis]) + 1) * array.shape[axis]
        column = pa.LargeListArray.from_arrays(ends, column)
    return column


class _Unpacker:
    def __init__(self, tables: dict[str, pa.Table]) -> None:
        self._tables = tables

    def value(self, manifest: Any) -> Any:
        match manifest:
            case list():
                return tuple(map(self.value, manifest))
            case {"class": path, "fields": fields}:
                return _class_at(path)(**{name: self.value(field) for name, field in fields.items()})
            case {"enum": path, "value": value}:
                return _class_at(path)(value)
            case {"options": path, "value": value}:
                return _class_at(path).model_validate(value)
            case {"date": text}:
                return date.fromisoformat(text)
            case {"frame": rows, "columns": columns}:
                return pl.DataFrame(self._rows(*rows).select(columns)).rechunk()
            case {"values": values, "dtype": dtype, "shape": shape}:
                return np.array(values, dtype).reshape(shape)
            case {"rows": rows, "column": column, "dtype": dtype, "shape": shape}:
                values = self._rows(*rows)[column].combine_chunks()
                while hasattr(values, "flatten"):
                    values = values.flatten()
                return np.array(values.to_numpy(zero_copy_only=False), dtype).reshape(shape)
        return manifest

    def _rows(self, table: str, start: int, count: int) -> pa.Table:
        rows = self._tables[table].slice(start, count)
        if len(rows) != count:
            raise ValueError(f"Rows of {table} are missing.")
        return rows


def _class_at(path: str) -> Any:
    """Only offpace's own data classes can be named, so that the contents of a cache can run no other code."""
    module, _, name = path.partition(":")
    found = getattr(importlib.import_module(module), name, None) if module.startswith("rmcore.") else None
    if not (isinstance(found, type) and (dataclasses.is_dataclass(found) or issubclass(found, Enum | Options | tuple))):
        raise ValueError(f"{path} is no result of offpace.")
    return found
