"""Keeping the rows that count: those that meet `where`, and the last of each booking."""

import re
from dataclasses import replace

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.base.errors import InputError, NoRowsError
from rmcore.sources import headers
from rmcore.sources.conditions import Condition, values_of
from rmcore.sources.files.grid import combined_codes, is_unknown
from rmcore.sources.files.labels import LABELS
from rmcore.sources.files.problems import Problems
from rmcore.sources.planning.plan import Plan
from rmcore.sources.roles import Roles

_FEWEST_TO_OVERLAP = 10
_EXPONENT = re.compile(r"\d(?:[.,]\d+E\+?|E\+)\d\d", re.IGNORECASE)
_KEPT_DIGITS = 15
_FEWEST_LONG_IDS = 4
"""Fewer could all end in 0 by chance."""


def selected(plan: Plan, roles: Roles) -> Plan:
    for text, at in zip(roles.where, plan.positions.get("where", []), strict=False):
        column, problems = plan.grid.columns[at], Problems(plan.grid)
        met = Condition.parse(text).met_by(column, "where", problems)
        problems.raise_any()
        if not met.any():
            raise NoRowsError(f'{plan.grid.source}: no row meets where="{text}". The column has {values_of(column)}.')
        plan = _without(plan, ~met, f"Rows left out by {text}")
    if plan.has("booking_id"):
        _check_not_rounded(plan)
        return _without(plan, _superseded(plan), "Rows left out for a later one of the same booking")
    if plan.adds_up and not plan.checkpoints:
        _check_no_overlap(plan)
        return _with_note_on_ids(plan)
    return plan


def _without(plan: Plan, rows: BoolArray, what: str) -> Plan:
    return replace(plan, grid=plan.grid.take(~rows).with_notes(f"{what}: {rows.sum():,}.")) if rows.any() else plan


def _check_not_rounded(plan: Plan) -> None:
    """A spreadsheet keeps 15 digits of a number, and shows fewer. Different bookings would then count as one."""
    for column in plan.columns("booking_id"):
        long = [text for text in column.texts if len(text) > _KEPT_DIGITS and text.isdecimal()]
        is_padded = len(long) >= _FEWEST_LONG_IDS and not any(text[_KEPT_DIGITS:].strip("0") for text in long)
        if rounded := next(filter(_EXPONENT.fullmatch, column.texts), long[0] if is_padded else None):
            raise InputError(
                f'{plan.grid.source}, column "{column.name}": an id such as "{rounded}" has been rounded, as a '
                "spreadsheet does with long numbers, and tells no bookings apart. Export the ids as text, or leave "
                "booking_id out."
            )


def _superseded(plan: Plan) -> BoolArray:
    """Rows without an id are different bookings."""
    columns, count = plan.columns("booking_id"), len(plan.grid.rows)
    ids = combined_codes(columns, count)
    last = np.zeros(ids.max() + 1, np.int64)
    np.maximum.at(last, ids, np.arange(count))
    has_id = np.logical_or.reduce([~column.where(is_unknown) for column in columns])
    superseded: BoolArray = has_id & (last[ids] != np.arange(count))
    return superseded


def _with_note_on_ids(plan: Plan) -> Plan:
    for column in plan.unused():
        if headers.means(column.name, "booking_id"):
            known = column.codes[~column.where(is_unknown)]
            if repeats := len(known) - len(np.unique(known)):
                note = (
                    f'Rows that repeat an id in "{column.name}": {repeats:,}. All of them count. If a booking is '
                    "exported again when it changes, set booking_id, so that only its last row does."
                )
                return replace(plan, grid=plan.grid.with_notes(note))
    return plan


def _check_no_overlap(plan: Plan) -> None:
    """Refuse files that each repeat most rows of the one before, as full exports do. Their sales would add up."""
    grid = plan.grid
    if len(grid.parts) < 2:
        return
    by_label = [column for column in plan.columns("observed_on") if column.name in LABELS and not plan.has("count")]
    rows = combined_codes((column for column in grid.columns if column not in by_label), len(grid.rows))
    spans = grid.spans()
    for number in range(1, len(spans)):
        earlier, later = np.unique(rows[spans[number - 1]]), rows[spans[number]]
        is_like_all = 0.9 if by_label else 0.5
        if len(earlier) >= _FEWEST_TO_OVERLAP and np.isin(earlier, later).mean() > is_like_all:
            raise InputError(
                f"{grid.parts[number].name}: repeats most rows of {grid.parts[number - 1].name}, so they would count "
                "twice. Name only the latest export, or set booking_id. If the files are different legs, put @file or "
                "@folder in leg."
            )
