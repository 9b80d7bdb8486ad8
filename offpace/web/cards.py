"""A finding as the pages show it, with what its form of decisions needs."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from offpace.web.responses import macro
from offpace.web.state import View
from rmcore.findings.finding import Finding, FindingType
from rmcore.incidents.incident import SegmentMove
from rmcore.report.incident_words import COLUMNS
from rmcore.report.pictures import legs_by_dates, pickup_by_day
from rmcore.store.nights.decisions import SNOOZE
from rmcore.store.nights.runs import details_of

INCIDENT_COLUMNS = (
    *("id", "state", *(name for name in COLUMNS if name != "likely_cause")),
    *("first_night", "decision", "cause", "until", "owner", "note", "likely_cause", "verdict", "seen", "found_on"),
)
_USUAL_CAUSES = ("event", "weather", "strike", "disruption", "competitor", "promotion", "group", "fare error")


@dataclass(frozen=True)
class Details:
    pictures: str
    """As markup. They have thousands of cells, so they are drawn once."""
    segments: tuple[SegmentMove, ...]


@dataclass(frozen=True)
class FindingCard:
    type: FindingType
    row: dict[str, Any]
    details: Details
    decisions: int

    @property
    def address(self) -> str:
        return f"/{self.type}s/{self.row['id']}"


@dataclass(frozen=True)
class Choices:
    causes: list[str]
    owners: list[str]
    earliest_end: date
    usual_end: date


def card_of(view: View, of_type: FindingType, row: dict[str, Any], night: date) -> FindingCard:
    def details() -> Details:
        picture, segments = details_of(view.copy, row["id"], night)
        if picture is None:
            return Details("", ())
        drawings = legs_by_dates(Finding.of(row), picture), pickup_by_day(Finding.of(row), picture)
        return Details(macro("incident_parts.html", "pictures", row, *drawings), segments)

    shown = view.lasting(("details", row["id"], night), details) if of_type is FindingType.INCIDENT else Details("", ())
    return FindingCard(of_type, row, shown, len(view.decisions_on(of_type, row["id"])))


def choices(view: View) -> Choices:
    causes, owners = (view.decisions[name].drop_nulls().unique().to_list() for name in ("cause", "owner"))
    today = view.today
    return Choices(
        sorted({*causes, *_USUAL_CAUSES}), sorted({*owners, view.user}), today + timedelta(1), today + SNOOZE
    )
