"""Which incidents a budget lets on the list."""

from collections.abc import Collection, Sequence

from rmcore.bookings.routes import Groups
from rmcore.incidents.incident import Incident
from rmcore.incidents.settings import IncidentBudget
from rmcore.sources.groups import legs_named


def least_units(budget: IncidentBudget, legs: Collection[str], groups: Groups) -> float:
    own = (size for name, size in budget.min_units_for.items() if legs_named(name, groups).issuperset(legs))
    return max(budget.min_units or 0, max(own, default=0))


def is_wanted(budget: IncidentBudget, groups: Groups, legs: Collection[str], direction: str, units: float) -> bool:
    return abs(units) >= least_units(budget, legs, groups) and budget.direction in (None, direction)


def split_by(
    budget: IncidentBudget, ranked: Sequence[Incident], groups: Groups = ()
) -> tuple[list[Incident], list[Incident]]:
    """Return the incidents to list, and the weaker ones that pass the filters too."""
    wanted = [each for each in ranked if is_wanted(budget, groups, each.legs, each.direction, each.units_at_stake)]
    count = sum(each.by_chance <= budget.false_incidents for each in wanted) if budget.top is None else budget.top
    return wanted[:count], wanted[count:]
