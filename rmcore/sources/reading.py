"""Reading a source of bookings."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from rmcore.base.days import as_date, day_date
from rmcore.base.errors import InputError
from rmcore.base.memory import release_freed_memory
from rmcore.sources import availability, repeats
from rmcore.sources.counting import is_cumulative
from rmcore.sources.export import Export, Provenance
from rmcore.sources.files.grid import Grid
from rmcore.sources.files.stamps import split_stamp
from rmcore.sources.headers import key
from rmcore.sources.offers import price_is_offer
from rmcore.sources.planning.plan import TIME_OF_DAY, Plan
from rmcore.sources.planning.planner import make_plan
from rmcore.sources.records import ONE_LEG, read_records
from rmcore.sources.renaming import renamed
from rmcore.sources.roles import Roles
from rmcore.sources.sales import SalesLog, last_observed
from rmcore.sources.selection import selected
from rmcore.sources.snapshots import curves_from_snapshots
from rmcore.sources.spellings import with_one_spelling
from rmcore.sources.sums import without_sums
from rmcore.sources.tables import table_of
from rmcore.sources.totals_and_notes import without_totals_and_notes

_LOG = logging.getLogger("rmcore")


def read_bookings(path: Any, *, as_of: date | str | None = None, **roles: Any) -> pl.DataFrame:
    """Read bookings: snapshots, sales or a wide table.

    Parameters
    ----------
    path
        A file (CSV, Parquet, Excel, JSON or an HTML table), a folder, a pattern such as ``otb_*.csv``, a zip, an fsspec
        URL, an SQLAlchemy URL with ``query``, or a Polars or pandas frame.
    as_of
        Use only the rows that were known by the end of this date. For a file of sales, the later rows would otherwise
        still decide which departures there are, and how far back the curves reach.
    **roles
        What its columns mean, such as ``leg="Train"``, and settings such as ``date_format``. Roles that are left out
        are inferred from usual English headers, and from the values.

    Returns
    -------
    polars.DataFrame
        `leg`, `departure`, `days_before` and `bookings`, then `price`, `capacity` and `offered_price` where the source
        has them. A missing row means unknown, never zero. What was left out or taken for granted is logged as a
        warning, by the logger ``rmcore``.

    Raises
    ------
    InputError
        If the source is faulty or ambiguous. The message names the row, the column and the remedy.

    Examples
    --------
    >>> wide = pl.DataFrame({"Zug": "0417", "Departure": "2025-03-21", "D-7": 12, "D-0": 20})
    >>> read_bookings(wide, leg="Zug").select("leg", "days_before", "bookings").rows()
    [('0417', 7, 12.0), ('0417', 0, 20.0)]
    """
    export = read_export(path, Roles.checked(roles))
    for note in export.notes:
        _LOG.warning("%s: %s", export.name, note)
    return export.known_by(as_date(as_of)).table


def read_export(source: Any, roles: Roles, since: date | None = None) -> Export:
    """Read a source. `since` is what a query gets for `:since`."""
    try:
        # The cells are let go before a log is added up, which takes the most memory.
        found = _read(table_of(source, roles, since), roles)
        if isinstance(found, Export):
            return found
        release_freed_memory()
        return Export.of_sales(*found)
    except MemoryError:
        raise InputError("There is not enough memory to read the bookings. Split them by leg.") from None


def _read(grid: Grid, roles: Roles) -> Export | tuple[Provenance, SalesLog]:
    plan = selected(without_totals_and_notes(make_plan(grid, roles)), roles)
    records, notes = _tidy_records(plan, roles)
    again = records.clear() if plan.adds_up else repeats.repeated(records)
    if leg := repeats.unnamed_leg(again, plan):
        note = f'"{leg[-1]}" tells the rows of a departure apart, and is read as the leg.'
        return _read(grid.with_notes(note), roles.model_copy(update={"leg": leg}))
    records, notes = _without_repeats(records, again, notes, plan)
    cumulative, doubts = is_cumulative(records, plan, roles)
    if cumulative and not plan.cumulative and (records["count"] < 0).any():
        # Only now is it known that a negative count is a bad row.
        records, notes = _tidy_records(replace(plan, cumulative=True), roles)
        records, notes = _without_repeats(records, repeats.repeated(records), notes, plan)
    remarks = [*doubts, *_remarks(records, plan)]
    records = renamed(records, roles.rename)
    origin = Provenance(
        name=grid.source,
        form=grid.form,
        rows=len(plan.grid.rows),
        roles=_resolved(plan, roles),
        unused=tuple(column.name for column in plan.unused() if column.name),
        notes=(*plan.grid.notes, *notes, *remarks),
        ends_in_midline=grid.parts[-1].ends_in_midline,
        last_count=_last_count(records, plan),
    )
    if not cumulative:
        return origin, SalesLog.of(grid.source, records, plan.checkpoints)
    if extra := [role for role in ("cancelled_on", "cancelled_if", "nights", "check_out") if plan.has(role)]:
        raise InputError(f"{grid.source}: {extra[0]} needs rows that add up, but the counts are cumulative.")
    curves = curves_from_snapshots(records, plan.grid, plan.columns("count")[0].name)
    if plan.counts_free and (curves := availability.taken(curves)).is_empty():
        raise InputError(f"{grid.source}: no count has a capacity. Fill it in, or give it as a number.")
    return Export.of_snapshots(origin, curves, records, is_wide=bool(plan.checkpoints))


def _tidy_records(plan: Plan, roles: Roles) -> tuple[pl.DataFrame, list[str]]:
    records, notes = read_records(plan, roles)
    if records["count"].is_null().all():
        raise InputError(f"{plan.grid.source}: every count is blank. Check the export.")
    records, spellings = with_one_spelling(records, roles.rename, adds_up=plan.adds_up)
    return records, notes + spellings


def _without_repeats(
    records: pl.DataFrame, again: pl.DataFrame, notes: list[str], plan: Plan
) -> tuple[pl.DataFrame, list[str]]:
    """Leave out a day's earlier snapshots, and the names that are only the sum of others."""
    latest: list[str] = []
    sums: list[str] = []
    if not plan.adds_up:
        records, latest = repeats.with_latest(records, again, plan)
    if plan.has("count"):
        records, sums = without_sums(records)
    return records, notes + latest + sums


def _last_count(records: pl.DataFrame, plan: Plan) -> tuple[str, int, int, float] | None:
    grid, counts = plan.grid, plan.columns("count")
    in_file = [column for column in grid.columns if not column.name.startswith("@")]
    if (
        plan.adds_up
        or plan.counts_free
        or plan.has("fare_class", "segment")
        or not grid.parts[-1].ends_in_midline
        or counts[-1] is not in_file[-1]
    ):
        return None
    last = records.filter(row=len(grid.rows) - 1).tail(1).drop_nulls("count")
    return last.select("leg", "departure", "days_before", "count").row(0) if len(last) else None


def _remarks(records: pl.DataFrame, plan: Plan) -> Iterator[str]:
    if plan.cumulative is None and key(plan.columns("count")[0].name) != "bookings":
        yield "The header does not say what the counts are. They behave as cumulative counts, and are read so."
    if plan.counts_free and "capacity" not in records.columns:
        yield (
            "There is no capacity, so the most that each leg has had free stands for it. The bookings are too low by "
            "what was sold even then. Set capacity to a column or a number."
        )
    if not plan.has("leg") and plan.unused() and records["leg"][0] == ONE_LEG:
        yield "No column names the leg, so all rows are one leg. If one does, set leg."
    if plan.adds_up and _has_several_a_day(records, plan):
        yield (
            "Some legs depart at several times of one day, and those departures are added up. "
            f"To keep them apart, add {TIME_OF_DAY} to leg."
        )
    if plan.adds_up and (time := _unused_time_of_day(records, plan)):
        yield f'Departures of one day that differ in "{time}" are added up. To keep them apart, add it to leg.'
    if plan.adds_up and price_is_offer(records, plan.checkpoints):
        yield f'"{plan.columns("price")[0].name}" stands on rows without a sale too, so it is also the fare on offer.'
    if unknown := records["count"].null_count():
        consequence = " Their curves are unknown from that day on." if plan.adds_up and not plan.checkpoints else ""
        yield f"Counts that are blank, and so unknown: {unknown:,}.{consequence}"
        last = last_observed(records)
        # Blanks that run on for longer are days not yet reached.
        if 0 < last - last_observed(records.drop_nulls("count")) <= 2 and not plan.checkpoints:
            yield f"The latest snapshot, of {day_date(last)}, is blank."


def _has_several_a_day(records: pl.DataFrame, plan: Plan) -> bool:
    column = plan.columns("departure")[0]
    minutes = pl.Series([split_stamp(text)[1] for text in column.texts], dtype=pl.Float64)
    if minutes.n_unique() < 2 or plan.has("nights", "check_out"):
        return False
    departures = records.select("leg", "departure", time=minutes.gather(column.codes[records["row"].to_numpy()]))
    return departures.n_unique() > departures.n_unique(["leg", "departure"])


def _unused_time_of_day(records: pl.DataFrame, plan: Plan) -> str | None:
    for column in plan.unused():
        if re.search("(?:dep|origin|start|train|flight).*time|^std$", key(column.name)):
            departures = records.select("leg", "departure", time=column.codes[records["row"].to_numpy()])
            if departures.n_unique() > departures.n_unique(["leg", "departure"]):
                return column.name
    return None


def _resolved(plan: Plan, roles: Roles) -> Roles:
    found: dict[str, Any] = {}
    for role in plan.positions.keys() - {"cancelled_if", "where", "count"}:
        names = tuple(column.name for column in plan.columns(role))
        found[role] = names if isinstance(getattr(roles, role), tuple) else names[0]
    counts = tuple(column.name for column in plan.columns("count"))
    if not counts:
        found["counts"] = "one-per-row"
    elif plan.counts_free:
        found["available"] = roles.available or counts
    elif plan.checkpoints:
        found["counts"] = "per-day" if plan.adds_up else "cumulative"
    else:
        found["sales" if plan.adds_up else "bookings"] = counts
    return roles.model_copy(update=found)
