"""The night's list: which departures are on it, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import polars as pl

from rmcore.alerts.life import OPEN, keyed
from rmcore.base.days import day_number
from rmcore.bookings.network import leg_batches
from rmcore.response.advice import Action
from rmcore.response.assessment import Assessment
from rmcore.response.fare_classes import OpenAlert
from rmcore.scoring.notices import Notice
from rmcore.scoring.settings import Scoring
from rmcore.screening.faults import Fault
from rmcore.screening.freshness import StaleData, stale_data
from rmcore.sources.calendar import Calendar

_KEY = ["leg", "day", "whole_leg"]


@dataclass(frozen=True, eq=False)
class Shortlist:
    night: date | None
    scoring: Scoring
    assessment: Assessment
    """Of the whole network. Its departures also have the calendar's `event` and `explained`."""
    legs_only_in_calendar: tuple[str, ...]
    states: pl.DataFrame | None = None
    """In a nightly run, the stored alerts that tonight touched, as `store.alerts.record_night` gives them."""

    @classmethod
    def of(cls, parts: Iterable[Assessment], night: date | None, scoring: Scoring, calendar: Calendar) -> Self:
        """Join the assessments of batches of legs, and apply the rules that hold across legs."""
        assessment = Assessment.joined(parts)
        departures = calendar.explain(keep_strongest(assessment.departures, scoring.max_alerts))
        return cls(night, scoring, replace(assessment, departures=departures), calendar.unknown_legs(departures))

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """The departures to act on, ranked. In a nightly run: the open alerts that are not dismissed, the new first.

        An open alert that has no departure tonight stays in the list, with a null `is_alert`.
        """
        departures = self.assessment.departures
        if self.states is None:
            return ranked(departures.filter("is_alert"), self.scoring.rank_by).with_row_index("rank", 1)
        shown = self.states.filter(pl.col("state").is_in(OPEN), pl.col("decision").ne_missing("dismissed"))
        record = ["first_night", "decision", "note"]
        joined = shown.select(*_KEY, "id", "state", *record, was="direction").join(keyed(departures), _KEY, "left")
        alerts = joined.with_columns(
            departure=pl.coalesce("departure", "day"),
            direction=pl.coalesce("direction", "was"),
            action=pl.col("action").fill_null(Action.WAIT.value),
        )
        in_order = ranked(alerts, self.scoring.rank_by).sort(pl.col("state") != "new", maintain_order=True)
        return in_order.select("id", "state", *departures.columns, *record).with_row_index("rank", 1)

    @property
    def stale_data(self) -> StaleData | None:
        return stale_data(self.assessment.freshness, self.night, self.scoring.stale_after_days)

    @property
    def recent_faults(self) -> list[Notice]:
        """The data faults that touch tonight's counts."""
        if self.night is None:
            return []
        since = day_number(self.night - timedelta(self.scoring.stale_after_days))
        notices = self.assessment.notices
        return [notice for notice in notices if isinstance(notice.subject, Fault) and notice.subject.day >= since]

    def open_to_new_limits(self) -> list[list[OpenAlert]]:
        """Return, in batches of legs, the alerts on single departures that are still selling."""
        if self.night is None:
            return []
        selling = self.alerts.filter(pl.col("days_before") > 0, pl.col("shock_on").is_null()).sort("leg", "departure")
        alerts = [OpenAlert(*row) for row in selling.select("leg", "departure", "days_before").rows()]
        batches = leg_batches((leg, 0) for leg in selling["leg"].unique(maintain_order=True))
        return [[alert for alert in alerts if alert.leg in legs] for legs in batches]


def ranked(departures: pl.DataFrame, by: str = "chance") -> pl.DataFrame:
    """Sort departures with the most unusual first, or else by the "units" or "revenue" at stake."""
    stake = [] if by == "chance" else [-pl.col(f"{by}_at_stake").abs(), -pl.col("units_at_stake").abs()]
    return departures.sort(*stake, "p_value", -pl.col("score"), "leg", "departure", nulls_last=True)


def keep_strongest(departures: pl.DataFrame, most: int | None) -> pl.DataFrame:
    """Leave at most `most` alerts standing."""
    if most is None:
        return departures
    kept = ranked(departures.with_row_index("at").filter("is_alert")).head(most)["at"]
    return departures.with_columns(is_alert=pl.row_index().is_in(kept.implode()))
