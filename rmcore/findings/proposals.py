"""From dismissals to a setting that would have spared them, without hiding or delaying anything that was confirmed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from rmcore.bookings.routes import Groups
from rmcore.incidents.budgeting import least_units
from rmcore.incidents.settings import IncidentBudget
from rmcore.sources.groups import legs_named

FEWEST_DISMISSED = 3
_LEAST_SHARE_DISMISSED = 0.5
"""Of the incidents that a setting would hide. The others are those that nobody judged."""

_DISMISSED, _CONFIRMED = (pl.col("verdict").eq_missing(each) for each in ("dismissed", "confirmed"))


@dataclass(frozen=True, eq=False)
class SettingProposal:
    setting: Literal["min_units", "min_units_for", "false_incidents"]
    value: float
    scope: str | None
    """The group or the leg, for `min_units_for`."""
    hidden: pl.DataFrame
    """The past incidents that would never have been listed."""
    delayed: pl.DataFrame
    """Those that would have been listed on a later night."""

    @property
    def dismissed(self) -> frozenset[int]:
        return frozenset(self.hidden.filter(_DISMISSED)["id"])


def proposals(judged: pl.DataFrame, budget: IncidentBudget, groups: Groups) -> list[SettingProposal]:
    """`judged` is as `store.lessons.judged_incidents` gives it. Of sizes that spare the same, the narrowest is kept."""
    found: list[SettingProposal] = []
    for proposal in _least_sizes(judged, budget, groups):
        if not any(proposal.dismissed <= other.dismissed for other in found):
            found.append(proposal)
    return sorted([*found, *_smaller_budget(judged, budget)], key=lambda each: -len(each.dismissed))


def _least_sizes(judged: pl.DataFrame, budget: IncidentBudget, groups: Groups) -> Iterator[SettingProposal]:
    alone = judged.filter(_DISMISSED, pl.col("legs").list.len() == 1)["legs"].list.first()
    names = {group for _, group in groups} | {leg for leg, count in alone.value_counts().rows() if count > 1}
    for name in [*sorted(names, key=lambda name: (len(legs_named(name, groups)), name)), None]:
        inside, now = judged, budget.min_units or 0
        if name is not None:
            legs = legs_named(name, groups)
            inside = judged.filter(pl.col("legs").list.eval(pl.element().is_in(legs)).list.all())
            now = least_units(budget, legs, groups)
        first, most = pl.col("first_units"), pl.col("most_units")
        if (size := _bar(inside, first, most, now)) is not None:
            hidden, delayed = inside.filter(most < size), inside.filter(first < size, most >= size)
            yield SettingProposal("min_units" if name is None else "min_units_for", size, name, hidden, delayed)


def _smaller_budget(judged: pl.DataFrame, budget: IncidentBudget) -> Iterator[SettingProposal]:
    """The bar is set on the nights between two such incidents by chance, which is 1 / by_chance."""
    first, most = 1 / pl.col("first_chance"), 1 / pl.col("least_chance")
    if budget.top is None and (bar := _bar(judged, first, most, 1 / budget.false_incidents)) is not None:
        value = float(f"{1 / bar:.3g}")
        is_hidden = pl.col("least_chance") > value
        delayed = judged.filter(pl.col("first_chance") > value, ~is_hidden)
        if value >= 1e-3 and pl.concat([judged.filter(is_hidden), delayed]).filter(_CONFIRMED).is_empty():
            yield SettingProposal("false_incidents", value, None, judged.filter(is_hidden), delayed)


def _bar(judged: pl.DataFrame, first: pl.Expr, most: pl.Expr, now: float) -> float | None:
    """Return the highest bar, just above a dismissed incident, that every confirmed one passed on its first night."""
    ceiling = judged.filter(_CONFIRMED).select(first.min()).item()
    for size in judged.filter(_DISMISSED).select(most.sort(descending=True)).to_series():
        bar = _just_above(size)
        hidden = judged.filter(most < bar, most >= now)
        dismissed = len(hidden.filter(_DISMISSED))
        if dismissed < FEWEST_DISMISSED:
            return None
        if (ceiling is None or bar <= ceiling) and dismissed >= _LEAST_SHARE_DISMISSED * len(hidden):
            return bar
    return None


def _just_above(size: float) -> float:
    """
    >>> _just_above(6.2), _just_above(40), _just_above(341)
    (7, 41, 350)
    """
    step: int = 10 ** max(math.floor(math.log10(max(size, 1))) - 1, 0)
    return (math.floor(size / step) + 1) * step
