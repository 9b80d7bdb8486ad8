"""What a detection run found, and the files that tell it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import polars as pl

from rmcore.alerts.freshness import staleness
from rmcore.alerts.life import OPEN
from rmcore.bookings.events import Calendar
from rmcore.control.fare_classes import PROPOSALS, deferring_to
from rmcore.detection.scores import FAILED, FAULT, Scores, keep_strongest, keyed, ranked
from rmcore.detection.scoring import Scoring
from rmcore.report.pages import counted, some_of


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
    lives: pl.DataFrame | None = None
    """In a nightly run, the stored alerts that tonight touched."""
    proposals: pl.DataFrame = field(default_factory=PROPOSALS.to_frame)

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
        stale = staleness(scores.legs, as_of, scoring.stale_after_days)
        failures = [f"{leg}: {text}" for leg, text in scores.notices.filter(kind=FAILED).select("leg", "text").rows()]
        return cls(
            source, as_of, scoring, scores, (*stale, *warnings, *failures), (*notes, *events.notes(scores.departures))
        )

    def following(self, lives: pl.DataFrame) -> Self:
        return replace(self, lives=lives)

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """The alerts to act on, ranked. In a nightly run: the open ones that are not dismissed, the new first."""
        departures = deferring_to(self.proposals, self.scores.departures)
        if self.lives is None:
            return (
                ranked(departures.filter("is_alert"), self.scoring.rank_by).drop("is_alert").with_row_index("rank", 1)
            )
        shown = self.lives.filter(pl.col("state").is_in(OPEN), pl.col("decision").ne_missing("dismissed"))
        key, life = ["leg", "day", "whole_leg"], ["id", "state", "first_night", "decision", "note"]
        joined = shown.select(*key, *life, was="direction").join(keyed(departures), key, "left")
        # An alert that could not be scored tonight stays in the list, and says so.
        alerts = joined.with_columns(
            departure=pl.coalesce("departure", "day"),
            direction=pl.coalesce("direction", "was"),
            reason=pl.col("reason").fill_null("not scored tonight"),
            suggestion=pl.col("suggestion").fill_null("It is easing, or could not be checked tonight. Wait a night."),
        )
        columns = [name for name in departures.columns if name != "is_alert"]
        in_order = ranked(alerts, self.scoring.rank_by).sort(pl.col("state") != "new", maintain_order=True)
        return in_order.select(*life[:2], *columns, *life[2:]).with_row_index("rank", 1)

    @cached_property
    def notices(self) -> pl.DataFrame:
        """Each notice once, with the `legs` that it concerns. Data faults come first, the latest at the top."""
        groups = self.scores.notices.group_by("kind", "date", "text", maintain_order=True).agg(legs="leg")
        return groups.sort(pl.col("kind") == FAULT, "date", descending=True, nulls_last=True, maintain_order=True)

    @property
    def recent_faults(self) -> list[str]:
        """The data faults that touch tonight's counts."""
        since = date.max if self.as_of is None else self.as_of - timedelta(self.scoring.stale_after_days)
        recent = self.notices.filter(pl.col("date") >= since, kind=FAULT)
        return [f"{some_of(legs)}: {text}" for legs, text in recent.select("legs", "text").rows()]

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
        overall = f"{counted(len(self.alerts), 'alert')}{split} among {among} on {legs}, {when}{rest}."
        if self.lives is None:
            return overall
        return f"{self.alerts['state'].eq('new').sum():,} new since the last night. In all, {overall}"
