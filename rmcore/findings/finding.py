"""A finding: some legs, a span of departure dates, and a window of booking days. One departure is the smallest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from enum import StrEnum
from typing import Any, Literal, Self

ActionKind = Literal["fare-change", "new-limits", "promotion", "added-capacity"]
"""What an analyst can do about a finding."""

_WORSE_GAP, _WORSE_CHANCE, _CERTAIN = 2.0, 3.0, 1e-6
_FEW_UNITS = 5


class FindingType(StrEnum):
    """Each has its own budget, and its own ids."""

    INCIDENT = "incident"
    ALERT = "alert"


@dataclass(frozen=True, eq=False)
class Finding:
    legs: tuple[str, ...]
    first_departure: date
    last_departure: date
    since: date | None
    """The first booking day of its window. Without one, its figures are what is on the books."""
    found_on: date
    """The night that its figures are from."""
    direction: str
    kind: str
    observed: float
    expected: float
    units_at_stake: float
    chance: float | None
    """An incident's `by_chance`, or an alert's `p_value`."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        chance = row.get("p_value") if row.get("by_chance") is None else row["by_chance"]
        known = {**row, "legs": tuple(row["legs"]), "chance": chance}
        return cls(**{each.name: known[each.name] for each in fields(cls)})

    @property
    def is_high(self) -> bool:
        return self.direction == "high"

    @property
    def is_of_price(self) -> bool:
        return self.kind == "price"

    def is_much_worse_than(self, other: Self) -> bool:
        """It has turned, or it is three times rarer with twice the gap."""
        if self.direction != other.direction:
            return True
        if self.chance is not None and other.chance and self.chance > max(other.chance / _WORSE_CHANCE, _CERTAIN):
            return False
        return self._gap >= _WORSE_GAP * self._growth_since(other) * max(other._gap, math.sqrt(abs(other.expected)))

    @property
    def _gap(self) -> float:
        return abs(self.units_at_stake if self.is_of_price else self.observed - self.expected)

    def _growth_since(self, other: Self) -> float:
        """A gap grows by itself: in pickup with the days, and on the books with the smaller of its two counts."""
        if self.since and other.since:
            return max(((self.found_on - self.since).days + 1) / ((other.found_on - other.since).days + 1), 1)
        if self.since or other.since:
            return 1
        now, then = (max(min(each.observed, each.expected), 0) + _FEW_UNITS for each in (self, other))
        return now / then


def open_cells(night: date, *findings: Finding) -> int:
    """Count the open dates, on each leg, that all the findings cover. One of price shares none with one of demand."""
    first, last = max(night, *(each.first_departure for each in findings)), min(e.last_departure for e in findings)
    if last < first or len({each.is_of_price for each in findings}) > 1:
        return 0
    return ((last - first).days + 1) * len(set(findings[0].legs).intersection(*(each.legs for each in findings)))
