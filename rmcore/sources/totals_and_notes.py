"""Leaving out the rows that are not bookings: totals, and notes below the table."""

import re
from dataclasses import replace

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IndexArray
from rmcore.base.errors import InputError
from rmcore.sources.files import numbers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, Grid
from rmcore.sources.files.labels import LABELS
from rmcore.sources.files.stamps import split_stamp
from rmcore.sources.keys import looks_like_key
from rmcore.sources.planning.plan import Plan

_TOTAL = r"(?:(?:grand|sub)[- ]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|average|avg|mean"
_IS_TOTAL = re.compile(
    rf"(?:{_TOTAL}):?|(?:(?:grand|sub) ?)?total .+|.+ (?:sub)?total|all (?:trains|flights|routes|hotels|legs|classes)",
    re.IGNORECASE,
)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b|^all\b", re.IGNORECASE)
_REPEATS_IN_A_PIVOT = 0.1


def without_totals_and_notes(plan: Plan) -> Plan:
    """Return the rows that hold data, with a note on those left out. A row in doubt stays, to be reported."""
    grid, dated = plan.grid, _dated(plan)
    totals = _totals(plan, dated)
    notes = _notes(plan, dated & ~totals) & ~totals
    if (totals | notes).all():
        raise InputError(f"{grid.source}: there are no rows with a departure date. Check the export.")
    _check_ends(grid, ~(totals | notes))
    return _filled_down(plan.without(totals, "as totals").without(notes[~totals], "as notes below the table"))


def _dated(plan: Plan) -> BoolArray:
    departure = plan.columns("departure")
    if len(departure) == 1:
        return departure[0].where(lambda text: looks_like_date(split_stamp(text)[0]) or looks_like_key(text))
    dated: BoolArray = np.logical_and.reduce([column.where(bool) for column in departure])
    return dated & departure[0].where(numbers.looks_like_number)


def _totals(plan: Plan, dated: BoolArray) -> BoolArray:
    grid = plan.grid
    totals = np.zeros(len(grid.rows), dtype=bool)
    if not dated.all():
        for column in [*plan.columns("leg", "departure"), grid.columns[0]]:
            totals |= column.where(_MENTIONS_TOTAL.search) & ~dated
    for role in ("leg", "fare_class", "segment", "days_before", "observed_on"):
        for column in plan.columns(role):
            if len(column.texts) > 1:
                totals |= column.where(_IS_TOTAL.fullmatch)
            if len(column.texts) > 1 and role == "fare_class":
                totals |= column.where(lambda text: text.lower() == "all")
    for column in plan.unused():
        if 1 < len(column.texts) < 50 and "" not in column.texts:
            totals |= column.where(lambda text: text.lower() == "total")
    if not dated.all() and plan.has("count"):
        counts = [_values(column) for column in plan.columns("count")]
        # A total is of no one day. A row of a pivot table that has its own day only happens to equal the sum.
        days = [column for column in plan.columns("days_before", "observed_on") if not column.name.startswith("@")]
        for span in grid.spans():
            above = span.start + np.flatnonzero(dated[span] & ~totals[span])
            below = span.start + int(np.flatnonzero(dated[span])[-1]) + 1 if len(above) > 1 else span.stop
            is_undated = below < span.stop and not any(column.cell(below) for column in days)
            if is_undated and all(np.isclose(each[below], np.nansum(each[above])) for each in counts):
                totals[below] = True
    return totals


def _values(column: Column) -> FloatArray:
    return np.array([max(numbers.readings(text).values(), default=np.nan) for text in column.texts])[column.codes]


def _notes(plan: Plan, dated: BoolArray) -> BoolArray:
    grid = plan.grid
    measured, notes = np.zeros((2, len(grid.rows)), dtype=bool)
    for column in plan.columns("days_before", "observed_on", "count"):
        if column.name not in LABELS:
            measured |= column.where(lambda text: text[:1].isdigit() or numbers.looks_like_number(text))
    legs = [column for column in plan.columns("leg") if not column.name.startswith("@")]
    for span in grid.spans():
        if len(data := np.flatnonzero(dated[span] & measured[span])):
            end = span.start + int(data[-1]) + 1
            rest = slice(end, span.stop)
            after_gap = np.cumsum(np.diff(grid.rows[end - 1 : span.stop]) > 1) > 0
            notes[rest] = after_gap | ~(dated[rest] | measured[rest])
            if legs and notes[rest].any():
                notes[rest] &= ~np.isin(legs[0].codes[rest], _named_codes(legs[0], slice(span.start, end)))
    return notes


def _named_codes(column: Column, rows: slice) -> list[int]:
    return [code for code in np.unique(column.codes[rows]).tolist() if column.texts[code]]


def _check_ends(grid: Grid, is_data: BoolArray) -> None:
    """Refuse a file that stops in the middle of a row."""
    if grid.widths is None:
        return
    for part, span in zip(grid.parts, grid.spans(), strict=True):
        widths = grid.widths[span][is_data[span]]
        if part.ends_in_midline and len(widths) > 1 and is_data[span.stop - 1] and widths[-1] < widths[:-1].min():
            raise InputError(f"{grid.place(span.stop - 1)}: the file ends in the middle of this row. Export it again.")


def _filled_down(plan: Plan) -> Plan:
    """A pivot table writes a name once, at the head of its block. A table that repeats its names means its blanks."""
    if not plan.has("count"):
        return plan
    grid = plan.grid
    roles = ["leg", "departure", "observed_on", "fare_class", *["segment"] * (not plan.adds_up)]
    for at in {at for role in roles for at in plan.positions.get(role, [])}:
        column = grid.columns[at]
        if "" in column.texts and (heads := _block_heads(column, grid)) is not None:
            columns = list(grid.columns)
            columns[at] = replace(column, codes=column.codes[heads]).take(slice(None))
            note = f'"{column.name}" stands once for each block of rows, and holds for the blank cells below it.'
            grid = replace(grid, columns=columns).with_notes(note)
    return replace(plan, grid=grid)


def _block_heads(column: Column, grid: Grid) -> IndexArray | None:
    named = column.where(bool)
    repeats = (named[1:] & (np.diff(column.codes) == 0)).sum()
    firsts = grid.starts[grid.starts < len(named)]
    if not named[firsts].all() or repeats > _REPEATS_IN_A_PIVOT * named.sum() or 3 * (~named).sum() < len(named):
        return None
    return np.maximum.accumulate(np.where(named, np.arange(len(named)), 0)).astype(np.int32)
