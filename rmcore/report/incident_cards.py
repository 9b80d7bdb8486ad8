"""What the analyst's page shows of each incident."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from rmcore.findings.finding import Finding
from rmcore.report.briefing import Briefing
from rmcore.report.pictures import Drawing, legs_by_dates, pickup_by_day
from rmcore.response.adviser import held_by

_MOST_CARDS = 30
_MOST_DEPARTURES = 10


@dataclass(frozen=True)
class IncidentCard:
    row: dict[str, Any]
    grid: Drawing | None
    pickup: Drawing | None
    departures: list[dict[str, Any]]
    last_found: date | None
    """For an open incident that tonight's scan did not find."""


def incident_cards(briefing: Briefing) -> list[IncidentCard]:
    shortlist, cards = briefing.shortlist, []
    for row in briefing.incidents.head(_MOST_CARDS).to_dicts():
        row = {"id": None, "state": None, "found_on": shortlist.night} | row
        incident, found = Finding.of(row), shortlist.incidents.get(row["id"] or row["rank"])
        picture = found and found.picture
        own = held_by(incident, shortlist.departures)
        in_order = own.sort(pl.col("direction") != incident.direction, "p_value", "departure", nulls_last=True)
        cards.append(
            IncidentCard(
                row=row,
                grid=legs_by_dates(incident, picture) if picture else None,
                pickup=pickup_by_day(incident, picture) if picture else None,
                departures=in_order.head(_MOST_DEPARTURES).to_dicts(),
                last_found=None if found else incident.found_on,
            )
        )
    return cards
