"""What a column of counts is, by how it moves toward departure: cumulative, sales per day, or what is still free."""

import re
from dataclasses import dataclass
from typing import Self

import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key
from rmcore.sources import headers
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.planning.counts import which_count
from rmcore.sources.planning.plan import Plan
from rmcore.sources.roles import Roles

_SAMPLE = 500_000
"""Rows that are enough to judge by."""

_JUMPY = 0.35
"""Sales per day move by steps as large as the values themselves. A cumulative count moves by under this share."""
_DRAINING = 3
"""Counts that fall this many times as much as they rise do not fill up. Either time or the count runs the other way."""
_STEPS_TO_DRAIN = 10
"""In fewer steps, a few cancellations could do that."""

_FEWEST_RISES, _FALLS_A_RISE = 8, 0.05
"""Sales per day that rise so often, and hardly ever fall, are too orderly to be believed."""
_STEPS_TO_BE_SMOOTH, _SMOOTH_FALL, _SMOOTH_FALLS = 20, 0.5, 0.2
"""So are those that are not jumpy, lose under half of what they gain, and fall in under a fifth of their steps."""

_JUMPY_FALL, _CALM_FALL = 0.3, 0.6
"""The share of its gains that a cumulative count may lose again. Small steps can be cancellations, so they get more."""
_NEGATIVE = 0.02
"""A cumulative count is never negative. A few such values are slips, and more are net sales."""
_ROWS_A_POINT = 1.2
"""Snapshots have one row for a departure and a day. With more, the rows are likely to add up."""

_OWN_STEPS, _OWN_FALL, _OWN_FALLS = 100, 0.7, 0.25
"""`bookings` is our own name for a cumulative count. It takes many steps, with falls in a quarter, to doubt that."""

_ROWS_A_CURVE, _DISTINCT = 3, 0.98
"""A log repeats a day now and then. Several days a departure, and hardly any twice, make a grid of counts."""
_SHORT_LOG = 50
"""A log with fewer rows can be without a repeat by chance."""


@dataclass(frozen=True)
class CountChanges:
    """How the counts change from each day of a departure to its next."""

    steps: int
    rises: int
    falls: int
    rise: float
    """The sum of the steps up, as `fall` is that of the steps down."""
    fall: float
    size: float
    """The sum of the counts themselves."""
    negative_share: float
    rows_a_point: float

    @classmethod
    def of(cls, records: pl.DataFrame) -> Self:
        if len(records) > _SAMPLE:
            records = records.filter(pl.struct("leg", "departure").hash() % (len(records) // _SAMPLE + 1) == 0)
        curve, rows = curve_key(records), records.drop_nulls("count")
        known = rows.unique([*curve, "days_before", "count"])
        points = known.unique([*curve, "days_before"]).sort("days_before", descending=True)
        steps = points.select(pl.col("count").diff().over(curve)).to_series().drop_nulls()
        return cls(
            steps=len(steps),
            rises=int((steps > 0).sum()),
            falls=int((steps < 0).sum()),
            rise=float(steps.clip(0).sum()),
            fall=float((-steps).clip(0).sum()),
            size=float(points["count"].abs().sum()),
            negative_share=int((known["count"] < 0).sum()) / max(len(known), 1),
            rows_a_point=len(rows) / max(len(points), 1),
        )

    @property
    def are_jumpy(self) -> bool:
        return self.rise + self.fall > _JUMPY * self.size

    @property
    def drain(self) -> bool:
        return self.fall > _DRAINING * self.rise and self.steps > _STEPS_TO_DRAIN

    @property
    def look_cumulative(self) -> bool:
        is_smooth = (
            not self.are_jumpy
            and self.steps >= _STEPS_TO_BE_SMOOTH
            and self.fall < _SMOOTH_FALL * self.rise
            and self.falls < _SMOOTH_FALLS * self.steps
        )
        only_rises = self.rises >= _FEWEST_RISES and self.falls < _FALLS_A_RISE * self.rises
        return self.rows_a_point == 1 and (is_smooth or only_rises)

    @property
    def may_be_per_day(self) -> bool:
        if self.are_jumpy:
            loses_too_much = self.fall > _JUMPY_FALL * self.rise
        else:
            loses_too_much = self.fall > _CALM_FALL * self.rise and self.falls > 1
        return loses_too_much or self.negative_share > _NEGATIVE or self.rows_a_point > _ROWS_A_POINT

    @property
    def are_surely_per_day(self) -> bool:
        falls_often = self.steps >= _OWN_STEPS and self.falls > _OWN_FALLS * self.steps
        return self.are_jumpy and self.fall > _OWN_FALL * self.rise and falls_often


def is_cumulative(records: pl.DataFrame, plan: Plan, roles: Roles) -> tuple[bool, list[str]]:
    """Say whether the counts are cumulative, with notes. Raise an `InputError` where they could be something else."""
    counts = plan.columns("count")
    if not counts and not roles.counts:
        _check_one_per_row(records, plan)
    if plan.counts_free or (plan.cumulative is False and not _may_be_cumulative(plan, roles)):
        return plan.counts_free, []
    moves, name = CountChanges.of(records), counts[0].name
    where = f'{plan.grid.source}, column{"s like" * (len(counts) > 1)} "{name}"'
    if_free = "If they are what is still free, give the column the role available."
    is_ours = headers.key(name) == "bookings" and plan.cumulative is None
    if plan.cumulative is None and moves.drain and not is_ours:
        if_wide = " The numbers in the headers must be days before departure." * bool(plan.checkpoints)
        raise InputError(
            f"{where}: the counts fall toward departure. {if_free}{if_wide} "
            'If they are bookings, set counts="cumulative" or counts="per-day".'
        )
    if plan.cumulative is False:
        is_in_doubt = moves.look_cumulative
    else:
        is_in_doubt = plan.cumulative is None and (moves.are_surely_per_day if is_ours else moves.may_be_per_day)
    if is_in_doubt:
        raise InputError(
            f"{where}: the counts could be cumulative or sales per day, and the header does not say. "
            'Set counts="cumulative" or counts="per-day", or give the column the role bookings or sales.'
            + f" {if_free}"
            * (moves.fall > moves.rise)
        )
    if plan.cumulative is not False and (moves.drain or headers.means(name, "available")):
        return True, [f'"{name}" is read as bookings, so where it falls, some were cancelled. {if_free}']
    return plan.cumulative is not False, []


def _may_be_cumulative(plan: Plan, roles: Roles) -> bool:
    """Headers such as "Sales", or "Pax" beside "Booking date", only suggest what "Daily sales" says."""
    counts = plan.columns("count")
    if not counts or roles.sales or roles.counts or plan.has("cancelled_on", "cancelled_if", "nights", "check_out"):
        return False
    if any(headers.means(column.name, "snapshot_on") for column in plan.columns("observed_on")):
        return True
    return not re.search("daily|perday|new|today|thatday|incremental", headers.key(counts[0].name))


def _check_one_per_row(records: pl.DataFrame, plan: Plan) -> None:
    """A grid of counts has a count column that we missed, and so has a table with one row for each departure."""
    time = (plan.columns("days_before") or plan.columns("observed_on"))[0]
    candidates = [
        column.name
        for column in plan.unused()
        if column.mostly(looks_like_number) and not headers.is_an_id(column.name)
    ]
    if not candidates:
        return
    key = [*curve_key(records), "days_before"]
    says_log = headers.means(time.name, "booked_on") or headers.means(time.name, "lead_time")
    curves, points = (records.select(each).hash_rows().sort().n_unique() for each in (key[:-1], key))
    is_grid = len(records) >= _ROWS_A_CURVE * curves and points > _DISTINCT * len(records)
    is_one_snapshot = len(records) == curves >= _ROWS_A_CURVE and not says_log
    if is_one_snapshot or (is_grid and not (says_log and len(records) < _SHORT_LOG)):
        raise InputError(f"{plan.grid.source}: {which_count(candidates)}")
