"""What a flow hands back."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import polars as pl

    from rmcore.report.briefing import Briefing


@dataclass(frozen=True, eq=False)
class Outcome:
    summary: str
    details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    alerts: pl.DataFrame | None = None
    report: Path | None = None
    table: pl.DataFrame | None = None
    headline: str | None = None
    incidents: pl.DataFrame | None = None
    closest: pl.DataFrame | None = None
    """The strongest findings that are not on the list."""
    night: date | None = None

    @classmethod
    def of(cls, briefing: Briefing, report: Path, before: tuple[str, ...] = (), after: tuple[str, ...] = ()) -> Self:
        """The other details go before and after tonight's data faults."""
        details = (*briefing.left_the_list, *before, *briefing.cautions, *after)
        led_by = briefing.headline, briefing.incidents, briefing.closest, briefing.shortlist.night
        return cls(briefing.summary, details, briefing.warnings, briefing.alerts, report, None, *led_by)


class IncompleteRunError(Exception):
    """The run wrote its results, but its data was stale, or some files or legs failed."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(self.outcome.warnings)
