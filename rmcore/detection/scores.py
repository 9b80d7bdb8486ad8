"""The tables that scoring gives."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from typing import Self

import polars as pl

from rmcore.control.response import RESPONSES

VERDICTS = pl.Schema(
    {
        "leg": pl.String,
        "departure": pl.Date,
        "days_before": pl.Int64,
        "observed": pl.Float64,
        "expected": pl.Float64,
        "score": pl.Float64,
        "p_value": pl.Float64,
        "is_alert": pl.Boolean,
        "direction": pl.String,
        "reason": pl.String,
        "expected_low": pl.Float64,
        "expected_high": pl.Float64,
        "shock_on": pl.Date,
    }
)
SCORES = pl.Schema(VERDICTS | RESPONSES)
CHARTS = pl.Schema(
    {"leg": pl.String(), "departure": pl.Date(), "days": pl.List(pl.Int32)}
    | {name: pl.List(pl.Float32) for name in ("curve", "middle", "low", "high")}
)
WEEKDAYS = pl.Schema({"leg": pl.String(), "p_values": pl.List(pl.Float64)})
NOTICES = pl.Schema({"leg": pl.String, "kind": pl.String, "date": pl.Date, "text": pl.String})

Notice = tuple[str, str, date | None, str]
LEGS = pl.Schema({"leg": pl.String, "last_observed": pl.Date, "last_departure": pl.Date, "usual_gap": pl.Int64})
FAILED, FAULT = "failed", "data fault"


@dataclass(frozen=True, eq=False)
class Scores:
    departures: pl.DataFrame
    """One row for each departure."""
    charts: pl.DataFrame
    """The curve and band of each departure that is an alert, or near to one."""
    weekdays: pl.DataFrame
    """Each leg's 7 by 7 p-values of the functional ANOVA, row after row."""
    notices: pl.DataFrame
    """What the analyst should know about a leg as a whole."""
    legs: pl.DataFrame
    """How fresh each leg's data is."""

    @classmethod
    def empty(cls) -> Self:
        return cls(*(schema.to_frame() for schema in (SCORES, CHARTS, WEEKDAYS, NOTICES, LEGS)))

    @property
    def failed_legs(self) -> list[str]:
        return self.notices.filter(kind=FAILED)["leg"].to_list()

    @property
    def worth_keeping(self) -> bool:
        """A failure may pass, so it is not cached."""
        return not self.failed_legs

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = [cls.empty(), *parts]
        return cls(*(pl.concat([getattr(part, field.name) for part in listed], rechunk=True) for field in fields(cls)))


def ranked(departures: pl.DataFrame, by: str = "chance") -> pl.DataFrame:
    """Sort departures with the most unusual first, or else by the "units" or "revenue" at stake."""
    stake = [] if by == "chance" else [-pl.col(f"{by}_at_stake").abs(), -pl.col("units_at_stake").abs()]
    return departures.sort(*stake, "p_value", -pl.col("score"), "leg", "departure", nulls_last=True)


def keep_strongest(departures: pl.DataFrame, most: int | None) -> pl.DataFrame:
    """Leave at most `most` alerts standing."""
    if most is None:
        return departures
    kept = ranked(departures.with_row_index("at").filter("is_alert")).head(most)["at"]
    return departures.with_columns(is_alert=pl.row_index().is_in(kept.implode()))


def keyed(departures: pl.DataFrame) -> pl.DataFrame:
    """Add the two columns that, with the leg, identify a row's alert across nights."""
    return departures.with_columns(day=pl.coalesce("shock_on", "departure"), whole_leg=pl.col("shock_on").is_not_null())
