"""A table whose columns have their roles."""

from dataclasses import dataclass, replace
from typing import Self

from rmcore.base.arrays import BoolArray
from rmcore.sources.files.grid import Column, Grid

TIME_OF_DAY = "@time"


@dataclass(frozen=True, eq=False)
class Plan:
    grid: Grid
    positions: dict[str, list[int]]
    """The position of each role's columns. The role "count" stands for `bookings`, `sales` and `available`."""
    checkpoints: list[int]
    """In a wide table, the days before departure of each count column."""
    cumulative: bool | None
    """Whether counts are cumulative; None where they must be, if the numbers bear it out."""
    days_a_step: int = 1
    """7 where the time before departure is given in weeks."""
    counts_free: bool = False
    """The count is of what is still free."""

    @property
    def adds_up(self) -> bool:
        return self.cumulative is False

    def columns(self, *roles: str) -> list[Column]:
        return [self.grid.columns[position] for role in roles for position in self.positions.get(role, [])]

    def has(self, *roles: str) -> bool:
        return not self.positions.keys().isdisjoint(roles)

    def unused(self) -> list[Column]:
        used = {position for positions in self.positions.values() for position in positions}
        return [column for position, column in enumerate(self.grid.columns) if position not in used]

    def without(self, rows: BoolArray, what: str) -> Self:
        """Leave out some rows, and note it."""
        if not rows.any():
            return self
        return replace(self, grid=self.grid.take(~rows).with_notes(f"Left out {what}: {self.grid.named_rows(rows)}."))
