"""Leaving out the rows that are not bookings: totals, and notes below the table."""

import re

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.base.errors import InputError
from rmcore.sources.files import numbers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, Grid
from rmcore.sources.files.problems import Problems
from rmcore.sources.keys import looks_like_key
from rmcore.sources.plan import Plan

_TOTAL = r"(?:(?:grand|sub)[- ]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|average|avg|mean"
_IS_TOTAL = re.compile(
    rf"(?:{_TOTAL}):?|(?:(?:grand|sub) ?)?total .+|.+ (?:sub)?total|all (?:trains|flights|routes|hotels|legs|classes)",
    re.IGNORECASE,
)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b|^all\b", re.IGNORECASE)


def without_clutter(grid: Grid, plan: Plan) -> tuple[Grid, list[str]]:
    """Return the rows that hold data, and a note on those left out. A row in doubt stays, to be reported."""
    departure = plan.columns(grid, "departure")
    if len(departure) == 1:
        dated = departure[0].where(lambda text: looks_like_date(text) or looks_like_key(text))
    else:
        dated = np.logical_and.reduce([column.where(bool) for column in departure])
        dated &= departure[0].where(numbers.looks_like_number)
    totals = _totals(grid, plan, dated)
    notes = _notes(grid, plan, dated & ~totals) & ~totals
    remarks = [
        f"Left out as {what}: {'row' if rows.sum() == 1 else 'rows'} {_some(grid.rows[rows].tolist())}."
        for what, rows in (("totals", totals), ("notes below the table", notes))
        if rows.any()
    ]
    body = grid.take(~(totals | notes)) if remarks else grid
    if not len(body.rows):
        raise InputError(f"{grid.source}: there are no rows with a departure date. Check the export.")
    _check_widths(body, cut_short=grid.parts[0].ends_in_midline and body.rows[-1] == grid.rows[-1])
    return body, remarks


def _some(rows: list[int]) -> str:
    return ", ".join(map(str, rows[:8])) + (f" and {len(rows) - 8:,} more" if len(rows) > 8 else "")


def _totals(grid: Grid, plan: Plan, dated: BoolArray) -> BoolArray:
    totals = np.zeros(len(grid.rows), dtype=bool)
    if not dated.all():
        for column in [*plan.columns(grid, "leg"), *plan.columns(grid, "departure"), grid.columns[0]]:
            totals |= column.where(_MENTIONS_TOTAL.search) & ~dated
    for role in ("leg", "fare_class", "days_before", "observed_on"):
        for column in plan.columns(grid, role):
            if len(column.texts) > 1:
                totals |= column.where(_IS_TOTAL.fullmatch)
            if len(column.texts) > 1 and role == "fare_class":
                totals |= column.where(lambda text: text.lower() == "all")
    for column in plan.unused(grid):
        if 1 < len(column.texts) < 50 and "" not in column.texts:
            totals |= column.where(lambda text: text.lower() == "total")
    last = int(np.flatnonzero(dated)[-1]) + 1 if dated.any() else len(dated)
    counts = plan.columns(grid, "count")
    if last < len(dated) and counts and all(_is_sum(column, last, dated & ~totals) for column in counts):
        totals[last] = True
    return totals


def _is_sum(column: Column, row: int, above: BoolArray) -> bool:
    values = np.array([max(numbers.readings(text).values(), default=0.0) for text in column.texts])[column.codes]
    return above.sum() > 1 and bool(column.cell(row)) and bool(np.isclose(values[row], values[above].sum()))


def _notes(grid: Grid, plan: Plan, dated: BoolArray) -> BoolArray:
    measured = np.zeros(len(grid.rows), dtype=bool)
    for role in ("days_before", "observed_on", "count"):
        for column in plan.columns(grid, role):
            measured |= column.where(lambda text: text[:1].isdigit() or numbers.looks_like_number(text))
    data = np.flatnonzero(dated & measured)
    notes = np.zeros(len(grid.rows), dtype=bool)
    if not len(data):
        return notes
    end = int(data[-1]) + 1
    after_gap = np.cumsum(np.diff(grid.rows[end - 1 :]) > 1) > 0
    notes[end:] = after_gap | ~(dated | measured)[end:]
    if notes.any():
        for column in plan.columns(grid, "leg")[:1]:
            notes[end:] &= ~np.isin(column.codes[end:], column.codes[:end])
    return notes


def _check_widths(grid: Grid, *, cut_short: bool) -> None:
    """Refuse rows whose cells may have slipped, and a file that stops in the middle of one."""
    if grid.widths is None:
        return
    problems = Problems(grid)
    overflow = np.zeros(len(grid.rows), dtype=bool)
    for column in grid.columns:
        if not column.name:
            overflow |= column.where(bool)
    remedy = "has more cells than the header. Put quotes around a cell that holds the delimiter."
    problems.rows(overflow, lambda row: f": the row {remedy}")
    if cut_short and len(grid.rows) > 1 and grid.widths[-1] < grid.widths[:-1].min():
        raise InputError(
            f"{grid.place(-1 % len(grid.rows))}: the file ends in the middle of this row. Export it again."
        )
    problems.raise_any()
