"""The night's list: which incidents and departures are on it, and in what order."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from rmcore.alerts.advising import Adviser, held_by
from rmcore.alerts.incident_life import STANDING, Followed
from rmcore.alerts.life import OPEN, keyed
from rmcore.base.days import day_number
from rmcore.incidents.incident import Incident, IncidentKind, Incidents
from rmcore.response.advice import OPEN_TO_LIMITS
from rmcore.response.assessment import Assessment
from rmcore.response.fare_classes import OpenAlert
from rmcore.scoring.notices import Notice
from rmcore.scoring.settings import Scoring
from rmcore.screening.freshness import StaleData, silent_legs, stale_data
from rmcore.screening.reasons import Fault
from rmcore.sources.calendar import Calendar

_SPANS = pl.Schema({"leg": pl.String, "first": pl.Date, "last": pl.Date, "size": pl.Int64, "incident": pl.Int64})
_RARE_A_NIGHT = 0.1
_LEGS_IN_A_TRIAL = 50
_TRIED_AN_INCIDENT = 200
"""Other limits are tried on this many of its departures, the most unusual."""
_OF_DEMAND = (IncidentKind.LEVEL, IncidentKind.SURGE, IncidentKind.SLOWDOWN, IncidentKind.CANCELLATIONS)
_KEY = ["leg", "day", "whole_leg"]


class Numbered(NamedTuple):
    number: int
    """Its id in a nightly run, and otherwise its rank."""
    incident: Incident


@dataclass(frozen=True, eq=False)
class Shortlist:
    night: date | None
    scoring: Scoring
    assessment: Assessment
    """Of the whole network. Its departures also have the calendar's `event` and `explained`."""
    legs_only_in_calendar: tuple[str, ...]
    states: pl.DataFrame | None = None
    """In a nightly run, the stored alerts that tonight touched, as `store.alerts.record_night` gives them."""
    scanned: Incidents = field(default_factory=Incidents)
    followed: tuple[Followed, ...] | None = None
    """In a nightly run, the stored incidents that tonight touched..."""
    incident_records: pl.DataFrame | None = None
    """...and their rows, as `store.incidents.record_night` gives them."""
    delivery_gap: int = 1
    """The days that usually lie between two loads."""

    @classmethod
    def of(cls, parts: Iterable[Assessment], night: date | None, scoring: Scoring, calendar: Calendar) -> Self:
        """Join the assessments of batches of legs, and apply the rules that hold across legs."""
        assessment = Assessment.joined(parts)
        departures = calendar.explain(keep_strongest(assessment.departures, scoring.max_alerts))
        return cls(night, scoring, replace(assessment, departures=departures), calendar.unknown_legs(departures))

    @cached_property
    def incidents(self) -> list[Numbered]:
        """The incidents to act on, ranked. In a nightly run: the open ones that are not hidden, the new first."""
        if self.followed is None or self.incident_records is None:
            return list(itertools.starmap(Numbered, enumerate(self.scanned.listed, 1)))
        hidden = set(self.incident_records.filter("is_hidden")["id"])
        shown = [each for each in self.followed if each.state in OPEN and each.id not in hidden]
        return [Numbered(each.id, each.incident) for each in sorted(shown, key=lambda each: each.state != "new")]

    @cached_property
    def departures(self) -> pl.DataFrame:
        """The assessment's departures, each with the number of the smallest `incident` that holds it, hidden or not."""
        standing = [Numbered(each.id, each.incident) for each in self.followed or () if each.state in STANDING]
        spans = [
            (leg, each.first_departure, each.last_departure, each.departures, number)
            for number, each in standing or self.incidents
            for leg in each.legs
        ]
        departures = self.assessment.departures
        pairs = departures.select("leg", "departure").join(pl.DataFrame(spans, _SPANS, orient="row"), "leg")
        inside = pairs.filter(pl.col("departure").is_between("first", "last")).sort("size", "incident")
        smallest = inside.group_by("leg", "departure").agg(pl.col("incident").first())
        return departures.join(smallest, ["leg", "departure"], "left", maintain_order="left")

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """The departures to act on, ranked. In a nightly run: the open alerts that are not dismissed, the new first.

        An open alert that has no departure tonight stays in the list, with a null `is_alert`.
        """
        departures = self.departures
        if self.states is None:
            return ranked(departures.filter("is_alert"), self.scoring.rank_by).with_row_index("rank", 1)
        shown = self.states.filter(pl.col("state").is_in(OPEN), pl.col("decision").ne_missing("dismissed"))
        record = ["first_night", "decision", "note"]
        joined = shown.select(*_KEY, "id", "state", *record, was="direction").join(keyed(departures), _KEY, "left")
        alerts = joined.with_columns(
            departure=pl.coalesce("departure", "day"),
            direction=pl.coalesce("direction", "was"),
        )
        in_order = ranked(alerts, self.scoring.rank_by).sort(pl.col("state") != "new", maintain_order=True)
        return in_order.select("id", "state", *departures.columns, *record).with_row_index("rank", 1)

    @property
    def stale_data(self) -> StaleData | None:
        return stale_data(self.assessment.freshness, self.night, self.scoring.stale_after_days, self.delivery_gap)

    @property
    def silent_legs(self) -> list[str]:
        """Empty while all the data is stale."""
        if (stale := self.stale_data) and not stale.late_legs:
            return []
        return silent_legs(self.assessment.freshness, self.night, self.scoring.stale_after_days, self.delivery_gap)

    @property
    def recent_faults(self) -> list[Notice]:
        """The data faults that touch tonight's counts."""
        if self.night is None:
            return []
        since = day_number(self.night - timedelta(self.scoring.stale_after_days))
        notices = self.assessment.notices
        return [notice for notice in notices if isinstance(notice.subject, Fault) and notice.subject.day >= since]

    def worth_a_message(self, unsent: pl.DataFrame) -> pl.DataFrame:
        """Choose among stored alerts. One that an incident holds is told with that, and chance gives many of the rest.

        So an alert is sent only if it has come back, if chance would seldom give it anywhere in the network, or if the
        user has set the length of the list.
        """
        own = keyed(self.departures).select(*_KEY, "incident")
        is_rare = pl.col("p_value").fill_null(0) * self.departures["score"].count() <= _RARE_A_NIGHT
        is_asked_for = self.scoring.max_alerts is not None
        stands_alone = pl.col("incident").is_null() | pl.col("whole_leg")
        has_come_back = pl.col("overruled") > 0
        return unsent.join(own, _KEY, "left", maintain_order="left").filter(
            has_come_back | (stands_alone & (is_rare | is_asked_for))
        )

    def open_to_new_limits(self) -> list[list[OpenAlert]]:
        """Return, in batches of legs, the departures of alerts and incidents on which other limits could help."""
        if self.night is None:
            return []
        adviser, wanted = Adviser(self.assessment.findings, self.scoring.sell_up), {}
        of_demand = [each for _, each in self.incidents if each.kind in _OF_DEMAND and not each.is_lasting]
        parts = [(ranked(held_by(each, self.departures)).head(_TRIED_AN_INCIDENT), each.is_high) for each in of_demand]
        for rows, direction in [*parts, (self.alerts.drop_nulls("days_before"), None)]:
            for row in rows.filter(pl.col("days_before") > 0).to_dicts():
                if adviser.on_departure(row, direction).ground in OPEN_TO_LIMITS:
                    is_high = row["direction"] == "high" if direction is None else direction
                    key = row["leg"], row["departure"]
                    wanted[key] = OpenAlert(*key, row["days_before"], is_high, row["incident"])
        alerts = [wanted[key] for key in sorted(wanted)]
        legs = sorted({alert.leg for alert in alerts})
        batches = (legs[start : start + _LEGS_IN_A_TRIAL] for start in range(0, len(legs), _LEGS_IN_A_TRIAL))
        return [[alert for alert in alerts if alert.leg in batch] for batch in batches]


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
