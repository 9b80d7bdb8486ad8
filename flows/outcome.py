"""What a flow hands back."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl


@dataclass(frozen=True, eq=False)
class Outcome:
    summary: str
    details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    alerts: pl.DataFrame | None = None
    report: Path | None = None
    table: pl.DataFrame | None = None


class IncompleteRunError(Exception):
    """The run wrote its results, but its data was stale, or some files or legs failed."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(self.outcome.warnings)
