"""What the user knows beforehand: which legs belong together, and which dates are special."""

from dataclasses import dataclass, field, replace

import polars as pl

from rmcore.bookings.routes import Groups
from rmcore.incidents.incident import Incident
from rmcore.sources.calendar import Calendar

_MOST_EVENTS_NAMED = 3
_LEAST_SHARE_OF_DATES = 0.25
"""An event is named beside an incident if it covers this share of its dates. A long span always holds some holiday."""


@dataclass(frozen=True, eq=False)
class GroupsAndCalendar:
    groups: Groups = ()
    calendar: Calendar = field(default_factory=lambda: Calendar(None, None))

    def explain(self, incident: Incident) -> Incident:
        first, last = incident.first_departure, incident.last_departure
        is_theirs = pl.col("only").is_null() | pl.col("only").is_in(incident.legs)
        days = self.calendar.events({first.year, last.year}).filter(
            is_theirs, pl.col("departure").is_between(first, last)
        )
        if days["departure"].n_unique() < _LEAST_SHARE_OF_DATES * ((last - first).days + 1):
            return incident
        names = days.sort("departure", "event")["event"].unique(maintain_order=True)
        # "The day after Easter" adds nothing to "Easter".
        own = [name for name in names if not any(name.endswith(f" {other}") for other in names)]
        return replace(incident, event="; ".join(own[:_MOST_EVENTS_NAMED]))
