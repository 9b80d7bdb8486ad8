"""The night's list: which incidents and departures are on it, and in what order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import polars as pl

from rmcore.findings.life import OPEN, STANDING
from rmcore.incidents.incident import Incident, IncidentKind, Incidents
from rmcore.response.advice import OPEN_TO_LIMITS
from rmcore.response.adviser import Adviser, held_by
from rmcore.response.assessment import Assessment
from rmcore.response.fare_classes import OpenAlert
from rmcore.scoring.notices import Notice, is_news
from rmcore.scoring.settings import Scoring
from rmcore.screening.freshness import StaleData, silent_legs, stale_data
from rmcore.screening.reasons import Fault, Shock
from rmcore.sources.calendar import Calendar

IS_SHOWN = pl.col("state").is_in(OPEN) & ~pl.col("is_hidden")
DECIDED = ("verdict", "seen", "cause", "owner", "until")

_SPANS = pl.Schema(
    {"id": pl.Int64(), "legs": pl.List(pl.String), "first_departure": pl.Date(), "last_departure": pl.Date()}
    | {"departures": pl.Int64(), "direction": pl.String(), "kind": pl.String(), "likely_cause": pl.String()}
)
_RARE_A_NIGHT = 0.1
_LEGS_IN_A_TRIAL = 50
_TRIED_AN_INCIDENT = 200
"""Other limits are tried on this many of its departures, the most unusual."""
_OF_DEMAND = (IncidentKind.LEVEL, IncidentKind.SURGE, IncidentKind.SLOWDOWN, IncidentKind.CANCELLATIONS)
_KEY = ["leg", "departure"]


def keyed(alerts: pl.DataFrame) -> pl.DataFrame:
    """Give stored alerts their `leg` and `departure`."""
    return alerts.with_columns(leg=pl.col("legs").list.first(), departure="first_departure")


@dataclass(frozen=True, eq=False)
class Shortlist:
    night: date | None
    scoring: Scoring
    assessment: Assessment
    """Of the whole network. Its departures also have the calendar's `event` and `explained`."""
    legs_only_in_calendar: tuple[str, ...]
    scanned: Incidents = field(default_factory=Incidents)
    stored_incidents: pl.DataFrame | None = None
    stored_alerts: pl.DataFrame | None = None
    """In a nightly run, the findings that tonight touched, as `store.findings.record_night` gives them."""
    found: Mapping[int, Incident] = field(default_factory=dict)
    """In a nightly run, by id, the stored incidents that tonight's scan has found."""
    delivery_gap: int = 1
    """The days that usually lie between two loads."""

    @classmethod
    def of(cls, parts: Iterable[Assessment], night: date | None, scoring: Scoring, calendar: Calendar) -> Self:
        """Join the assessments of batches of legs, and apply the rules that hold across legs."""
        assessment = Assessment.joined(parts)
        departures = calendar.explain(keep_strongest(assessment.departures, scoring.max_alerts))
        return cls(night, scoring, replace(assessment, departures=departures), calendar.unknown_legs(departures))

    @cached_property
    def adviser(self) -> Adviser:
        """It knows of no trial of other limits."""
        return Adviser(self.assessment, self.scoring.sell_up)

    @cached_property
    def incidents(self) -> dict[int, Incident]:
        """Tonight's incidents to act on, in order: by rank, or in a nightly run by id, without the hidden ones."""
        if self.stored_incidents is None:
            return dict(enumerate(self.scanned.listed, 1))
        return {each: self.found[each] for each in self.stored_incidents.filter(IS_SHOWN)["id"] if each in self.found}

    @cached_property
    def departures(self) -> pl.DataFrame:
        """The assessment's departures, each with the smallest `incident` that holds it, hidden or not.

        An alert that points the other way, or that has a cause of its own, is a finding by itself and has none.
        """
        departures, spans = self.assessment.departures, self._spans().explode("legs").rename({"legs": "leg"})
        pairs = departures.select(*_KEY, "is_alert").join(spans, "leg")
        inside = pairs.filter(pl.col("departure").is_between("first_departure", "last_departure"))
        holders = inside.sort("departures", "id").unique(_KEY, keep="first")
        is_high = pl.when(pl.col("kind") != IncidentKind.PRICE).then(pl.col("direction") == "high")
        alerts = departures.join(holders.filter("is_alert").select(*_KEY, "likely_cause", is_high=is_high), _KEY)
        apart = [
            (row["leg"], row["departure"])
            for row in alerts.to_dicts()
            if self.adviser.goes_against(row, row["is_high"], row["likely_cause"])
        ]
        holders = holders.join(pl.DataFrame(apart, holders.select(_KEY).schema, orient="row"), _KEY, "anti")
        return departures.join(holders.select(*_KEY, incident="id"), _KEY, "left", maintain_order="left")

    def _spans(self) -> pl.DataFrame:
        if self.stored_incidents is not None:
            return self.stored_incidents.filter(pl.col("state").is_in(STANDING)).select(*_SPANS).cast(_SPANS)
        rows = []
        for number, each in self.incidents.items():
            where, found = (list(each.legs), each.first_departure, each.last_departure), self.adviser.cause_of(each)
            rows.append((number, *where, each.departures, each.direction, each.kind.value, found and found.cause.value))
        return pl.DataFrame(rows, _SPANS, orient="row")

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """The departures to act on, ranked. In a nightly run: the open alerts that are not hidden, the new first.

        An open alert that has no departure tonight stays in the list, with a null `is_alert`.
        """
        departures = self.departures
        if self.stored_alerts is None:
            return ranked(departures.filter("is_alert"), self.scoring.rank_by).with_row_index("rank", 1)
        record = ["first_night", "decision", "note", *DECIDED]
        shown = keyed(self.stored_alerts.filter(IS_SHOWN)).select(*_KEY, "id", "state", *record, was="direction")
        alerts = shown.join(departures, _KEY, "left").with_columns(direction=pl.coalesce("direction", "was"))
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
        faults = ((each, each.subject) for each in self.assessment.notices)
        days = self.scoring.stale_after_days + 1
        return [each for each, fault in faults if isinstance(fault, Fault | Shock) and is_news(fault, self.night, days)]

    def worth_a_message(self, unsent: pl.DataFrame) -> pl.DataFrame:
        """Choose among stored alerts. One that an incident holds is told with that, and chance gives many of the rest.

        So an alert is sent only if it has come back, if chance would seldom give it anywhere in the network, or if the
        user has set the length of the list.
        """
        is_rare = pl.col("p_value").fill_null(0) * self.departures["score"].count() <= _RARE_A_NIGHT
        is_asked_for = self.scoring.max_alerts is not None
        return keyed(unsent).filter(pl.col("has_come_back") | (pl.col("incident").is_null() & (is_rare | is_asked_for)))

    def open_to_new_limits(self) -> list[list[OpenAlert]]:
        """Return, in batches of legs, the departures of alerts and incidents on which other limits could help."""
        if self.night is None:
            return []
        wanted = {}
        of_demand = [each for each in self.incidents.values() if each.kind in _OF_DEMAND and not each.is_lasting]
        is_open = pl.col("days_before") > 0
        for incident in of_demand:
            cause = self.adviser.cause_of(incident)
            for row in ranked(held_by(incident, self.departures)).head(_TRIED_AN_INCIDENT).filter(is_open).to_dicts():
                if self.adviser.as_part(row, incident.is_high, cause).rationale in OPEN_TO_LIMITS:
                    wanted[row["leg"], row["departure"]] = _open_alert(row, incident.is_high)
        for row in self.alerts.filter(is_open).to_dicts():
            if self.adviser.on_departure(row).rationale in OPEN_TO_LIMITS:
                wanted[row["leg"], row["departure"]] = _open_alert(row, row["direction"] == "high")
        alerts = [wanted[key] for key in sorted(wanted)]
        legs = sorted({alert.leg for alert in alerts})
        batches = (legs[start : start + _LEGS_IN_A_TRIAL] for start in range(0, len(legs), _LEGS_IN_A_TRIAL))
        return [[alert for alert in alerts if alert.leg in batch] for batch in batches]


def _open_alert(row: Mapping[str, Any], is_high: bool) -> OpenAlert:
    return OpenAlert(row["leg"], row["departure"], row["days_before"], is_high, row["incident"])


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
