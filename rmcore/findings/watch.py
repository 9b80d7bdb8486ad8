"""Watch rules: an analyst's own thresholds, which need no expectation."""

from dataclasses import dataclass
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from rmcore.base.options import Options
from rmcore.bookings import limits

RuleMeasure = Literal["load_factor", "on_the_books", "pickup", "cancellations", "against_last_year"]

_FEWEST_LAST_YEAR = 5
"""A change against fewer bookings than this says nothing."""


class Rule(Options):
    name: str = Field("", max_length=80)
    measure: RuleMeasure = "load_factor"
    comparison: Literal["at least", "at most"] = "at least"
    threshold: float = Field(90, ge=-limits.LARGEST_NUMBER, le=limits.LARGEST_NUMBER)
    days: int = Field(1, ge=1, le=365)
    """The period of a pickup or of cancellations."""
    fewest_days_before: int = Field(0, ge=0, le=limits.DAYS_BEFORE)
    most_days_before: int | None = Field(None, ge=0, le=limits.DAYS_BEFORE)
    legs: str = Field("", max_length=200)
    """A group, a leg or a pattern of legs; by default all."""

    @model_validator(mode="after")
    def _has_days(self) -> Self:
        if self.most_days_before is not None and self.most_days_before < self.fewest_days_before:
            raise ValueError("The days before departure must run from the smaller number to the larger.")
        return self


@dataclass(frozen=True, eq=False)
class Matches:
    departures: pl.DataFrame
    """`leg`, `departure`, `days_before`, `on_the_books` and the measure's `value`, the furthest out first.

    `last_year` is known only for a rule that compares with it.
    """
    checked: int
    unknown: int
    """Departures for which the measure is not known, such as those without a capacity."""


def matches(rule: Rule, figures: pl.DataFrame) -> Matches:
    """`figures` are as `store.rules.figures_on` gives them."""
    measured = figures.select(
        "leg", "departure", "days_before", "on_the_books", value=_value(rule), last_year="last_year"
    )
    is_over = rule.comparison == "at least"
    found = measured.filter(pl.col("value") >= rule.threshold if is_over else pl.col("value") <= rule.threshold)
    unknown = measured["value"].null_count()
    in_order = found.sort("value", "departure", "leg", descending=[is_over, False, False])
    return Matches(in_order, len(measured) - unknown, unknown)


def _value(rule: Rule) -> pl.Expr:
    """Where two counts lie further apart than the rule's period, their difference is spread evenly over the days."""
    now, apart = pl.col("on_the_books"), pl.col("days_apart")
    pickup = pl.when(apart > 0).then((now - pl.col("before")) * (rule.days / apart).clip(None, 1))
    values = {
        "load_factor": pl.when(pl.col("capacity") > 0).then(100 * now / pl.col("capacity")),
        "on_the_books": now,
        "pickup": pickup,
        "cancellations": pl.max_horizontal((-pickup).clip(0), "cancelled"),
        "against_last_year": pl.when(pl.col("last_year") >= _FEWEST_LAST_YEAR).then(
            100 * now / pl.col("last_year") - 100
        ),
    }
    return values[rule.measure].round(6)
