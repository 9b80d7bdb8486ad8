"""Collecting all that is wrong with a file, to report it in one message."""

from collections.abc import Callable

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.base.errors import InputError
from rmcore.sources.files.grid import Column, Grid

_SHOWN = 12
_SHOWN_OF_A_KIND = 5


class Problems:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._lines: list[tuple[int, str]] = []
        self._count = 0

    def cells(self, column: Column, bad: BoolArray, fault: str) -> None:
        """Record the cells of a column that share one fault. The message starts with the cell's text."""

        def describe(row: int) -> str:
            text = column.cell(row)
            shown = f'"{text[:60]}{"..." if len(text) > 60 else ""}"' if text else "an empty cell"
            return f'row {self.grid.rows[row]}, column "{column.name}": {shown} {fault}'

        self.rows(bad, describe)

    def rows(self, bad: BoolArray, describe: Callable[[int], str]) -> None:
        found = np.flatnonzero(bad)
        self._count += len(found)
        self._lines += [(row, describe(row)) for row in found[:_SHOWN_OF_A_KIND].tolist()]

    def question(self, message: str) -> None:
        """Record something that only a setting can settle."""
        self._count += 1
        self._lines.append((-1, message))

    def raise_any(self) -> None:
        if not self._count:
            return
        lines = [f"{self.grid.source}, {line}" for _, line in sorted(self._lines)[:_SHOWN]]
        if self._count > len(lines):
            lines.append(f"... and {self._count - len(lines):,} more like these.")
        raise InputError("\n".join(lines))
