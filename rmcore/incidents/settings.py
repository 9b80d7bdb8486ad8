"""How long the list of incidents may be, and what may be on it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from rmcore.base.options import Described

STILL_OPEN = 4.0
"""A listed incident stays open while it is within this multiple of the budget, so that it does not flicker."""


class IncidentBudget(Described):
    false_incidents: float = Field(0.5, gt=0, le=100)
    """How many incidents a night of regular demand may give, on average, over the whole network."""
    top: int | None = Field(None, ge=0, le=1000)
    """List this many incidents, the strongest, whatever their chance."""
    min_units: float | None = Field(None, ge=0)
    """Leave out incidents with fewer units at stake."""
    direction: Literal["high", "low"] | None = None
    """List only the incidents that point this way."""
    min_units_for: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """For a group or a leg: the least units at stake of an incident that lies wholly in it."""


class Scanning(IncidentBudget):
    groups: Path | None = None
    """A file with the columns leg and group, for legs that one event could hit together."""

    @property
    def budget(self) -> IncidentBudget:
        return IncidentBudget(**self.part(IncidentBudget))
