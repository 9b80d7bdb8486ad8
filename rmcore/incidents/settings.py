"""How long the list of incidents may be, and what may be on it."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from rmcore.base.options import Options
from rmcore.incidents.incident import Incident
from rmcore.sources.groups import Groups, legs_named

STILL_OPEN = 4.0
"""A listed incident stays open while it is within this multiple of the budget, so that it does not flicker."""


class Budget(Options):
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

    def least_units(self, legs: Collection[str], groups: Groups) -> float:
        own = (size for name, size in self.min_units_for.items() if legs_named(name, groups).issuperset(legs))
        return max(self.min_units or 0, max(own, default=0))

    def split(self, ranked: Sequence[Incident], groups: Groups = ()) -> tuple[list[Incident], list[Incident]]:
        """Return the incidents to list, and the weaker ones that pass the filters too."""
        wanted = [
            each
            for each in ranked
            if abs(each.units_at_stake) >= self.least_units(each.legs, groups)
            and self.direction in (None, each.direction)
        ]
        count = sum(each.by_chance <= self.false_incidents for each in wanted) if self.top is None else self.top
        return wanted[:count], wanted[count:]


class Scanning(Budget):
    groups: Path | None = None
    """A file with the columns leg and group, for legs that one event could hit together."""

    @property
    def budget(self) -> Budget:
        return Budget(**self.part(Budget))
