"""What the scan and the detector have found tonight, as rows that the life of a finding can take."""

from datetime import date

import polars as pl

from rmcore.bookings.routes import Groups
from rmcore.findings.finding import Finding, FindingType
from rmcore.findings.life import SearchResult, Sighting, Strength
from rmcore.incidents.budgeting import is_wanted
from rmcore.incidents.incident import Incident, Incidents
from rmcore.incidents.settings import STILL_OPEN, IncidentBudget
from rmcore.scoring.settings import Scoring

_AS_THEY_ARE = ("direction", "observed", "expected", "revenue_at_stake", "p_value", "reason", "event", "incident")
_ADVICE = ("suggestion", "action", "act_by", "worth", "worth_low", "worth_high", "likely_cause")


def worth_following(scanned: Incidents, budget: IncidentBudget) -> list[Incident]:
    """Those that are not listed can keep an open incident open, or show that the settings now leave it out."""
    others = (*scanned.closest, *scanned.left_out)
    return [*scanned.listed, *(each for each in others if each.by_chance <= STILL_OPEN * budget.false_incidents)]


def search_for_incidents(
    rows: pl.DataFrame, scanned: Incidents, night: date, budget: IncidentBudget, groups: Groups
) -> SearchResult:
    """`rows` are those of the incidents that are `worth_following`."""
    sightings = [
        Sighting(Finding.of(row), Strength.LISTED if each in scanned.listed else Strength.NEAR, each.is_lasting)
        for each, row in zip(worth_following(scanned, budget), rows.to_dicts(), strict=True)
    ]

    def is_let_on(finding: Finding) -> bool:
        return is_wanted(budget, groups, finding.legs, finding.direction, finding.units_at_stake)

    return SearchResult(FindingType.INCIDENT, night, sightings, scanned.last_day, is_let_on)


def as_findings(departures: pl.DataFrame, night: date) -> pl.DataFrame:
    """Give scored departures, in words, the columns of an incident. The alerts come first, the rarest at the top."""
    return departures.sort(~pl.col("is_alert"), "p_value", "leg", "departure", nulls_last=True).select(
        *_AS_THEY_ARE,
        *_ADVICE,
        "is_alert",
        title=pl.format("{}, {}", "leg", pl.col("departure").dt.strftime("%a %-d %b %Y")),
        legs=pl.concat_list("leg"),
        first_departure="departure",
        last_departure="departure",
        departures=1,
        since=pl.lit(None, pl.Date),
        kind=pl.lit("level"),
        units_at_stake=pl.coalesce("units_at_stake", pl.col("observed") - pl.col("expected")),
        on_the_books="observed",
        expected_on_the_books="expected",
        found_on=night,
    )


def search_for_alerts(rows: pl.DataFrame, night: date, scoring: Scoring) -> SearchResult:
    """`rows` are as `as_findings` gives them. A departure that was not scored has none, which says nothing."""

    def strength(is_alert: bool, p_value: float | None) -> Strength:
        is_near = p_value is not None and p_value <= scoring.watch
        return Strength.LISTED if is_alert else Strength.NEAR if is_near else Strength.ORDINARY

    sightings = [Sighting(Finding.of(row), strength(row["is_alert"], row["p_value"])) for row in rows.to_dicts()]
    return SearchResult(FindingType.ALERT, night, sightings, most=scoring.max_alerts)
