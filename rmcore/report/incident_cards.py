"""What the analyst's page shows of each incident."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from rmcore.alerts.advising import held_by
from rmcore.report.briefing import Briefing
from rmcore.report.pictures import Drawing, legs_by_dates, pickup_by_day

_MOST_CARDS = 30
_MOST_DEPARTURES = 10


@dataclass(frozen=True)
class Card:
    row: dict[str, Any]
    grid: Drawing | None
    pickup: Drawing | None
    departures: list[dict[str, Any]]
    last_found: date | None
    """For an open incident that tonight's scan did not find."""


def incident_cards(briefing: Briefing) -> list[Card]:
    shortlist, cards = briefing.shortlist, []
    for listed, row in zip(shortlist.incidents[:_MOST_CARDS], briefing.incidents.to_dicts(), strict=False):
        incident, picture = listed.incident, listed.incident.picture
        own = held_by(incident, shortlist.departures)
        in_order = own.sort(pl.col("direction") != incident.direction, "p_value", "departure", nulls_last=True)
        cards.append(
            Card(
                row={"id": None, "state": None} | row,
                grid=legs_by_dates(incident, picture) if picture else None,
                pickup=pickup_by_day(incident, picture) if picture else None,
                departures=in_order.head(_MOST_DEPARTURES).to_dicts(),
                last_found=incident.night if shortlist.night and incident.night < shortlist.night else None,
            )
        )
    return cards
