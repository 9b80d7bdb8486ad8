"""Putting the tables of several files or sheets under one another."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from rmcore.base.errors import NoRowsError
from rmcore.bookings import limits
from rmcore.sources.files.dates import looks_like_date, readings
from rmcore.sources.files.grid import HEAD_ROWS, Column, Grid, some
from rmcore.sources.files.labels import date_in
from rmcore.sources.files.table import with_rows


def stacked(tables: Iterable[Grid], source: str, key: Callable[[str], str]) -> Grid:
    """Join tables by their headers, as `key` spells them. The limits hold for all of them together."""
    grids = _within_limits(tables, source)
    if len(grids) == 1:
        return with_rows(grids[0])
    empty = [grid.source for grid in grids if not len(grid.rows)]
    grids = [grid for grid in grids if len(grid.rows)]
    if not grids:
        raise NoRowsError(f"{source}: none of its files has a row. Check the export.")
    strangers = _strangers(grids, key)
    grids = _oldest_first([grid for grid in grids if grid not in strangers])
    notes = [note for grid in grids for note in grid.notes]
    for what, names in (("without rows", empty), ("that hold no such table", [grid.source for grid in strangers])):
        notes += [f"Left out, as files {what}: {some(names)}."] * bool(names)
    forms = Counter(grid.form.partition(",")[0] for grid in grids)
    return Grid(
        form=f"{len(grids):,} tables, in {' and '.join(forms)}" if len(grids) > 1 else grids[0].form,
        columns=_joined_columns(grids, source, key),
        rows=np.concatenate([grid.rows for grid in grids]),
        parts=tuple(replace(grid.parts[0], headers=tuple(key(c.name) for c in grid.columns)) for grid in grids),
        starts=np.cumsum([0, *(len(grid.rows) for grid in grids[:-1])]),
        whole=source,
        widths=np.concatenate([np.zeros_like(grid.rows) if grid.widths is None else grid.widths for grid in grids]),
        usual_decimal=grids[0].usual_decimal if len({grid.usual_decimal for grid in grids}) == 1 else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _within_limits(tables: Iterable[Grid], source: str) -> list[Grid]:
    grids, size, rows, cells = [], 0, 0, 0
    for grid in tables:
        size, rows, cells = size + grid.parts[0].size, rows + len(grid.rows), cells + len(grid.rows) * len(grid.columns)
        limits.refuse_above(limits.FILE_BYTES, size, source, "bytes after unpacking")
        limits.refuse_above(limits.ROWS, rows, source, "rows")
        limits.refuse_above(limits.CELLS, cells, source, "cells")
        grids.append(grid)
    return grids


def _strangers(grids: Sequence[Grid], key: Callable[[str], str]) -> list[Grid]:
    """Return the files, such as notes, that have no header in common with the usual table, and no column of dates."""
    rows: Counter[frozenset[str]] = Counter()
    for grid in grids:
        rows[frozenset(key(column.name) for column in grid.columns)] += len(grid.rows)
    ((usual, _),) = rows.most_common(1)
    return [
        grid
        for grid in grids
        if usual.isdisjoint(key(column.name) for column in grid.columns)
        and not any(column.mostly(looks_like_date) for column in grid.columns[:HEAD_ROWS])
    ]


def _oldest_first(grids: list[Grid]) -> list[Grid]:
    """The files come in the order of their names. Names with the day first would then be out of order in time."""
    dates = [readings(date_in(grid.parts[0].file) or "") for grid in grids]
    order = next((order for order in ("dmy", "mdy", "ymd") if all(order in found for found in dates)), None)
    return grids if order is None else [grids[at] for at in sorted(range(len(grids)), key=lambda at: dates[at][order])]


def _joined_columns(grids: Sequence[Grid], source: str, key: Callable[[str], str]) -> list[Column]:
    """A table that lacks a column has empty cells in it."""
    found: dict[tuple[str, int], dict[int, Column]] = {}
    for number, grid in enumerate(grids):
        seen: Counter[str] = Counter()
        for column in grid.columns:
            name = key(column.name)
            seen[name] += 1
            found.setdefault((name, seen[name]), {})[number] = column
    limits.refuse_table(sum(len(grid.rows) for grid in grids), len(found), source)
    return [_joined(pieces, grids) for pieces in found.values()]


def _joined(pieces: dict[int, Column], grids: Sequence[Grid]) -> Column:
    index: dict[str, int] = {}
    codes = []
    for number, grid in enumerate(grids):
        piece = pieces.get(number) or Column([""], np.zeros(len(grid.rows), np.int32))
        codes.append(np.array([index.setdefault(text, len(index)) for text in piece.texts], np.int32)[piece.codes])
    first = next(iter(pieces.values()))
    return Column(list(index), np.concatenate(codes), first.name, all(piece.typed for piece in pieces.values()))
