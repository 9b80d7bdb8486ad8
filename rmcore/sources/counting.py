"""Telling cumulative counts from sales per day, where the headers do not."""

import re

import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key
from rmcore.sources import headers
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.planning.plan import Plan
from rmcore.sources.roles import Roles

_SAMPLE = 500_000
_FEWEST_RISES = 8
"""Sales per day that rise so often and hardly ever fall are too orderly to be believed."""


def is_cumulative(records: pl.DataFrame, plan: Plan, roles: Roles) -> bool:
    """Say whether the counts are cumulative. Raise an `InputError` where they could as well be sales per day."""
    counts = plan.columns("count")
    if not counts and not roles.counts:
        _check_one_per_row(records, plan)
    if plan.cumulative or (plan.cumulative is not None and not _may_be_cumulative(plan, roles)):
        return plan.cumulative
    if len(records) > _SAMPLE:
        records = records.filter(pl.struct("leg", "departure").hash() % (len(records) // _SAMPLE + 1) == 0)
    curve = curve_key(records)
    known = records.drop_nulls("count").unique([*curve, "days_before", "count"])
    points = known.unique([*curve, "days_before"]).sort("days_before", descending=True)
    steps = points.select(pl.col("count").diff().over(curve)).to_series().drop_nulls()
    rise, fall = float(steps.clip(0).sum()), float((-steps).clip(0).sum())
    where = f'{plan.grid.source}, column{"s like" * (len(counts) > 1)} "{counts[0].name}"'
    if plan.cumulative is None and plan.checkpoints and fall > 3 * rise and len(steps) > 10:
        raise InputError(
            f"{where}: the counts fall toward departure. The numbers in the headers must be days before departure; "
            'if they are, set counts="cumulative" or counts="per-day".'
        )
    # Sales per day fall about as much as they rise, by steps as large as the values themselves.
    jumpy = rise + fall > 0.35 * float(points["count"].abs().sum())
    if plan.cumulative is False:
        one_a_day = len(records) - records["count"].null_count() == len(points)
        falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
        is_smooth = not jumpy and len(steps) >= 20 and fall < 0.5 * rise and falls < 0.2 * len(steps)
        only_rises = rises >= _FEWEST_RISES and falls < 0.05 * rises
        doubt = one_a_day and (is_smooth or only_rises)
    elif headers.key(counts[0].name) == "bookings":
        doubt = jumpy and fall > 0.7 * rise and len(steps) >= 100 and (steps < 0).sum() > 0.25 * len(steps)
    else:
        doubt = fall > 0.3 * rise if jumpy else fall > 0.6 * rise and (steps < 0).sum() > 1
        doubt |= (known["count"] < 0).sum() > 0.02 * len(known)
        doubt |= not plan.checkpoints and len(records) > 1.2 * len(points) + records["count"].null_count() > 0
    if doubt:
        raise InputError(
            f"{where}: the counts could be cumulative or sales per day, and the header does not say. "
            'Set counts="cumulative" or counts="per-day", or give the column the role bookings or sales.'
        )
    return plan.cumulative is None


def _may_be_cumulative(plan: Plan, roles: Roles) -> bool:
    """Headers such as "Sales", or "Pax" beside "Booking date", only suggest what "Daily sales" says."""
    counts = plan.columns("count")
    if not counts or roles.sales or roles.counts or plan.has("cancelled_on", "cancelled_if", "nights", "check_out"):
        return False
    if any(headers.means(column.name, "snapshot_on") for column in plan.columns("observed_on")):
        return True
    return not re.search("daily|perday|new|today|thatday|incremental", headers.key(counts[0].name))


def _check_one_per_row(records: pl.DataFrame, plan: Plan) -> None:
    """A log of bookings repeats a day now and then. A table that never does has a count column that we missed."""
    time = (plan.columns("days_before") or plan.columns("observed_on"))[0]
    candidates = [
        f'"{column.name}"'
        for column in plan.unused()
        if column.mostly(looks_like_number) and not headers.key(column.name).endswith(("id", "ref", "no", "number"))
    ]
    if not candidates:
        return
    key = [*curve_key(records), "days_before"]
    says_log = headers.means(time.name, "booked_on") or headers.means(time.name, "lead_time")
    curves, points = (records.select(each).hash_rows().sort().n_unique() for each in (key[:-1], key))
    gridded = len(records) >= 3 * curves and points > 0.98 * len(records)
    is_snapshot = headers.means(time.name, "snapshot_on") or time.name.startswith("@")
    if is_snapshot or (gridded and not (says_log and len(records) < 50)):
        raise InputError(
            f"{plan.grid.source}: no column is clearly the count. Set bookings (cumulative) or sales (rows add up) "
            f'to one of {", ".join(candidates[:20])}, or set counts="one-per-row" if each row is one booking.'
        )
