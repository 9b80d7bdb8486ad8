"""An incident as the pages show it, with what its form of decisions needs."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from offpace.web.desk import View
from offpace.web.responses import macro
from rmcore.incidents.incident import SegmentMove
from rmcore.report.incident_words import COLUMNS
from rmcore.report.pictures import legs_by_dates, pickup_by_day
from rmcore.store.decisions import SNOOZE
from rmcore.store.incidents import followed
from rmcore.store.mornings import with_details

INCIDENT_COLUMNS = ("id", "state", *COLUMNS, "first_night", "decision", "cause", "until", "owner", "note")
_USUAL_CAUSES = ("event", "weather", "strike", "disruption", "competitor", "promotion", "group", "fare error")


@dataclass(frozen=True)
class Details:
    pictures: str
    """As markup. They have thousands of cells, so they are drawn once."""
    segments: tuple[SegmentMove, ...]


@dataclass(frozen=True)
class Card:
    row: dict[str, Any]
    details: Details
    decisions: int


@dataclass(frozen=True)
class Choices:
    causes: list[str]
    owners: list[str]
    earliest_end: date
    usual_end: date


def card_of(view: View, row: dict[str, Any], night: date) -> Card:
    def details() -> Details:
        incident = with_details(view.copy, row["id"], followed(row).incident, night)
        if (picture := incident.picture) is None:
            return Details("", ())
        drawings = legs_by_dates(incident, picture), pickup_by_day(incident, picture)
        return Details(macro("incident_parts.html", "pictures", row, *drawings), incident.segments)

    decisions = int(view.decisions["incident"].eq(row["id"]).sum())
    return Card(row, view.lasting(("details", row["id"], night), details), decisions)


def choices(view: View) -> Choices:
    causes, owners = (view.decisions[name].drop_nulls().unique().to_list() for name in ("cause", "owner"))
    today = view.today
    return Choices(
        sorted({*causes, *_USUAL_CAUSES}), sorted({*owners, view.user}), today + timedelta(1), today + SNOOZE
    )
