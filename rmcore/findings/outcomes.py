"""What followed an action: the bookings since, against the projection of that moment.

Unusual departures drift back by themselves, and the projection may allow too little for that, or too much. So a gain is
measured against the findings that had no action:

    drift = Σ booked / Σ projected - 1, over the findings of that type and direction without an action
    gain  = Σ booked - (1 + drift) * Σ projected, over those with the action
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from scipy import special

from rmcore.response.prospects import Range

FEWEST_TO_COMPARE = 5

_DEPARTURE = ["key", "leg", "departure"]
_ENDS = ("projected", "projected_low", "projected_high")


def by_departure(paths: pl.DataFrame) -> pl.DataFrame:
    """Return what each departure has booked since its path began, beside what was projected for those same days.

    `paths` has a row for each `key`, `leg`, `departure` and `days_before`, from the latest count of that moment on: the
    projection, its `price`, and the data's `bookings` and `revenue` where they are known by now. The bookings that were
    still to come are projected at the fare on offer at that moment, or else at the mean price on the books.
    """
    is_counted, then = pl.col("bookings").is_not_null(), pl.col("projected").first()

    def latest(name: str) -> pl.Expr:
        return pl.col(name).filter(is_counted).last()

    since = paths.sort("days_before", descending=True).group_by(_DEPARTURE, maintain_order=True)
    return since.agg(
        *((latest(name) - then).alias(name) for name in _ENDS),
        *(pl.col(name).last().alias(f"final_{name}") for name in _ENDS),
        units=latest("bookings") - then,
        revenue=latest("revenue") - pl.col("revenue").first(),
        on_the_books=latest("bookings"),
        price=pl.col("price").first(),
        is_final=is_counted.last(),
    ).with_columns((pl.col(name) * pl.col("price")).alias(f"revenue_{name}") for name in _ENDS)


def by_key(departures: pl.DataFrame) -> pl.DataFrame:
    """The departures of a finding err together, so the ends of their intervals are added up."""
    figures = pl.exclude("leg", "departure", "price", "is_final")
    has_revenue = pl.col("revenue").is_not_null() & pl.col("revenue_projected").is_not_null()
    priced = departures.with_columns(pl.when(has_revenue).then(pl.col("^revenue.*$")))
    return priced.group_by("key", maintain_order=True).agg(
        pl.when(figures.count() > 0).then(figures.sum()), departures=pl.len(), finished=pl.col("is_final").sum()
    )


@dataclass(frozen=True)
class Effect:
    """Of one kind of action, or of none, on the findings of one type and direction. Only finished departures count."""

    action: str | None
    type: str
    direction: str
    findings: int
    units: float
    projected: float
    revenue: float | None
    revenue_projected: float | None
    gain: Range | None = None
    revenue_gain: Range | None = None
    """With their 90% intervals. None without enough findings to compare with."""


def effects(findings: pl.DataFrame) -> Iterator[Effect]:
    """`findings` are rows of `by_key`, with their `type`, `direction` and `action`, which is null for none."""
    in_order = findings.sort("type", "direction", "action", descending=[True, False, False], nulls_last=True)
    for alike in in_order.partition_by("type", "direction"):
        untouched = alike.filter(pl.col("action").is_null())
        for own in alike.partition_by("action"):
            names = ("units", "projected", "revenue", "revenue_projected")
            totals = [own[name].sum() if own[name].count() else None for name in names]
            action, of_type, direction = own.select("action", "type", "direction").row(0)
            gains = (_gain(own, untouched, *names[:2]), _gain(own, untouched, *names[2:])) if action else ()
            yield Effect(action, of_type, direction, len(own), *totals, *gains)  # type: ignore[arg-type]


def _gain(acted: pl.DataFrame, untouched: pl.DataFrame, booked: str, projected: str) -> Range | None:
    """A finding's error is taken to have the SD s * its size, where size = the half-width of its projection.

    Var(gain) = s² * (Σ size² of the acted + (Σ projected of the acted / that of the others)² * Σ size² of the others)
    """
    size = (pl.col(f"{projected}_high") - pl.col(f"{projected}_low")).fill_null(pl.col(projected).abs()) / 2 + 1
    acted, untouched = (
        each.select(booked=booked, projected=projected, size=size).drop_nulls() for each in (acted, untouched)
    )
    due, others_due = (float(each["projected"].sum()) for each in (acted, untouched))
    if acted.is_empty() or len(untouched) < FEWEST_TO_COMPARE or others_due <= 0:
        return None
    ratio = float(untouched["booked"].sum()) / others_due
    errors = (untouched["booked"] - ratio * untouched["projected"]) / untouched["size"]
    spread = float((errors**2).sum()) / (len(untouched) - 1)
    own, others = (float((each["size"] ** 2).sum()) for each in (acted, untouched))
    reach = special.stdtrit(len(untouched) - 1, 0.95) * math.sqrt(spread * (own + (due / others_due) ** 2 * others))
    gain = float(acted["booked"].sum()) - ratio * due
    return Range(gain - reach, gain, gain + reach)
