"""What a detection run found, and the files that tell it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import polars as pl

from rmcore.bookings.events import Calendar
from rmcore.detection.scores import FAILED, Scores, keep_strongest, ranked
from rmcore.detection.scoring import Scoring
from rmcore.report.pages import counted


@dataclass(frozen=True, eq=False)
class Findings:
    source: str
    as_of: date | None
    scoring: Scoring
    scores: Scores
    warnings: tuple[str, ...] = ()
    """Why the run is incomplete. Any of these makes the exit code 3."""
    notes: tuple[str, ...] = ()
    """How the data was read, and any fallback taken."""

    @classmethod
    def of(
        cls,
        source: str,
        as_of: date | None,
        scoring: Scoring,
        parts: Iterable[Scores],
        events: Calendar,
        *,
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
    ) -> Self:
        """Join the scores of batches of legs."""
        scores = Scores.joined(parts)
        scores = replace(scores, departures=events.explain(keep_strongest(scores.departures, scoring.max_alerts)))
        failures = [f"{leg}: {text}" for leg, text in scores.notices.filter(kind=FAILED).select("leg", "text").rows()]
        return cls(source, as_of, scoring, scores, (*warnings, *failures), (*notes, *events.notes(scores.departures)))

    @cached_property
    def alerts(self) -> pl.DataFrame:
        return ranked(self.scores.departures.filter("is_alert")).drop("is_alert").with_row_index("rank", 1)

    @cached_property
    def unscored(self) -> pl.DataFrame:
        return self.scores.departures.filter(pl.col("score").is_null())

    @property
    def summary(self) -> str:
        departures = self.scores.departures
        scored = len(departures) - len(self.unscored)
        when = "in hindsight" if self.as_of is None else f"as of {self.as_of}"
        if not scored:
            why = (
                f"none of {counted(len(departures), 'departure')} could be"
                if len(departures)
                else "no departure is open"
            )
            return f"Nothing was scored {when}: {why}."
        high = self.alerts["direction"].eq("high").sum()
        split = f" ({high:,} high, {len(self.alerts) - high:,} low)" if len(self.alerts) else ""
        among = counted(scored, "departure" if self.as_of is None else "open departure")
        rest = f"; {len(self.unscored):,} not scored" if len(self.unscored) else ""
        legs = counted(departures["leg"].n_unique(), "leg")
        return f"{counted(len(self.alerts), 'alert')}{split} among {among} on {legs}, {when}{rest}."
