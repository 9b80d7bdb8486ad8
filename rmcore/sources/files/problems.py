"""Collecting all that is wrong with a table, to report it in one message."""

from collections.abc import Callable

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.base.errors import InputError
from rmcore.sources.files.grid import Column, Grid

_SHOWN = 12
_SHOWN_OF_A_KIND = 5
_LISTED_AS_SKIPPED = 20


class Problems:
    """A bad row can be skipped. A question concerns the whole table, and cannot."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.is_bad = np.zeros(len(grid.rows), dtype=bool)
        self.notes: list[str] = []
        self._questions: list[str] = []
        self._faults: list[tuple[int, int, str]] = []
        """The row, its place among those with that fault, and the message."""
        self._count = 0

    def cells(self, column: Column, bad: BoolArray, fault: str) -> None:
        """Record the cells of a column that share one fault. The message starts with the cell's text."""

        def describe(row: int) -> str:
            text = column.cell(row)
            shown = f'"{text[:60]}{"..." if len(text) > 60 else ""}"' if text else "an empty cell"
            return f', column "{column.name}": {shown} {fault}'

        self.rows(bad, describe)

    def rows(self, bad: BoolArray, describe: Callable[[int], str]) -> None:
        found = np.flatnonzero(bad)
        self.is_bad |= bad
        self._count += len(found)
        shown = enumerate(found[:_LISTED_AS_SKIPPED].tolist())
        self._faults += [(row, nth, self.grid.place(row) + describe(row)) for nth, row in shown]

    def question(self, column: Column, message: str, row: int | None = None) -> None:
        """Record something that only a setting can settle."""
        place = self.grid.source if row is None else self.grid.place(row)
        self._questions.append(f'{place}, column "{column.name}": {message}')

    def count(self, rows: BoolArray, what: str) -> None:
        """Note the rows that are odd in an ordinary way, and what was made of them."""
        if found := int((rows & ~self.is_bad).sum()):
            self.notes.append(f"{what}: {found:,}.")

    def raise_any(self, remedy: str = "") -> None:
        if not (self._count or self._questions):
            return
        faults = [line for _, nth, line in sorted(self._faults) if nth < _SHOWN_OF_A_KIND]
        lines = [*self._questions, *faults][:_SHOWN]
        if more := self._count + len(self._questions) - len(lines):
            lines.append(f"... and {more:,} more like these.")
        raise InputError("\n".join([*lines, *filter(None, [remedy])]))

    def settle(self, *, skip: bool) -> None:
        """Raise an error, or else note the bad rows, which the caller leaves out. Most rows must be good."""
        bad, rows = int(self.is_bad.sum()), len(self.is_bad)
        are_few = 0 < bad <= rows / 2 and not self._questions
        if not (skip and are_few):
            those = "this row" if bad == 1 else f"these {bad:,} rows"
            offer = f'To leave out {those} of {rows:,}, set bad_rows="skip" (--bad-rows skip).' if are_few else ""
            self.raise_any("Most rows are bad, so none is skipped." if skip and 2 * bad > rows else offer)
            return
        listed = [line for _, _, line in sorted(self._faults)][:_LISTED_AS_SKIPPED]
        self.notes.append(f"Bad rows that were skipped: {bad:,} of {rows:,}.")
        self.notes += [f"Skipped {line}" for line in listed]
        if self._count > len(listed):
            self.notes.append(f"... and {self._count - len(listed):,} more like these.")
