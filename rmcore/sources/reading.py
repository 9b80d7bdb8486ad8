"""Reading a booking export."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl

from rmcore.base.days import as_date, day_date
from rmcore.base.errors import InputError
from rmcore.bookings.schema import known_by, typed_curves
from rmcore.sources import sales
from rmcore.sources.clutter import without_clutter
from rmcore.sources.counting import is_cumulative
from rmcore.sources.files.document import Document
from rmcore.sources.files.grid import Grid
from rmcore.sources.files.stacking import stacked
from rmcore.sources.files.table import TableReader
from rmcore.sources.headers import header_merit, key
from rmcore.sources.plan import Plan, make_plan
from rmcore.sources.records import ONE_LEG, read_records
from rmcore.sources.roles import Roles
from rmcore.sources.sales import SalesLog
from rmcore.sources.snapshots import curves_from_snapshots, sum_fare_classes

Layout = Literal["snapshots", "sales", "wide"]


@dataclass(frozen=True, eq=False)
class Export:
    """A file's booking table, and how it was read."""

    name: str
    form: str
    layout: Layout
    rows: int
    roles: Roles
    """The roles as given and as inferred. Passing them reads the file in the same way."""
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    last_observed: date
    table: pl.DataFrame
    classes: pl.DataFrame | None
    """The booking table by `fare_class`, where the file has one."""
    is_one_day: bool
    """Whether nearly all of its sales are from a single day."""
    increment: pl.DataFrame | None
    """The movements of a sales file that is declared incremental."""
    log: SalesLog | None
    """The rows of a sales file, from which its curves can be added up as they stood on any night."""

    def known_by(self, night: date | None) -> Self:
        """Return what the export would have given had it been made at the end of a night."""
        if night is None:
            return self
        if self.log is not None:
            log = self.log.known_by(night)
            table, classes = log.curves()
            return replace(self, table=table, classes=classes, log=log)
        classes = None if self.classes is None else known_by(self.classes, night)
        return replace(self, table=known_by(self.table, night), classes=classes)


def read_bookings(path: str | os.PathLike[str], *, as_of: date | str | None = None, **roles: Any) -> pl.DataFrame:
    """Read a booking export: CSV (also gzipped), Parquet or Excel; snapshots, sales or wide.

    Parameters
    ----------
    path
        The file.
    as_of
        Use only the rows that were known by the end of this date. For a file of sales, the later rows would otherwise
        still decide which departures there are, and how far back the curves reach.
    **roles
        What its columns mean, such as ``leg="Train"``, and settings such as ``date_format``. Roles that are left out
        are inferred from usual English headers.

    Returns
    -------
    polars.DataFrame
        `leg`, `departure`, `days_before` and `bookings`, then `price` and `capacity` where the file has them.
        A missing row means unknown, never zero.

    Raises
    ------
    InputError
        If the file is faulty or ambiguous. The message names the row, the column and the remedy.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "bookings.csv")
    ...     _ = file.write_text("Zug,Departure,D-7,D-0\\n0417,2025-03-21,12,20")
    ...     read_bookings(file, leg="Zug").select("leg", "days_before", "bookings").rows()
    [('0417', 7, 12.0), ('0417', 0, 20.0)]
    """
    return read_export(Path(path), Roles.checked(roles)).known_by(as_date(as_of)).table


def read_export(path: Path, roles: Roles) -> Export:
    try:
        judge = partial(header_merit, named=roles.named_columns())
        grid = stacked(TableReader(judge, roles.sheet, roles.encoding).tables(Document.at(path)), path.name, key)
        plan = make_plan(grid, roles)
        grid, notes = without_clutter(grid, plan)
        return _export(path.name, grid, plan, roles, notes)
    except MemoryError:
        raise InputError(f"{path.name}: there is not enough memory to read it. Split it by leg.") from None


def _export(name: str, grid: Grid, plan: Plan, roles: Roles, notes: list[str]) -> Export:
    records = read_records(grid, plan, roles)
    cumulative = is_cumulative(records, grid, plan, roles)
    if records["count"].is_null().all():
        raise InputError(f"{grid.source}: every count is blank. Check the export.")
    notes += _remarks(records, grid, plan, cumulative)
    last_day = sales.last_observed(records.drop_nulls("count"))
    by_class, adds_up = "fare_class" in records.columns, not cumulative and not plan.checkpoints
    log = None
    if cumulative:
        if extra := [role for role in ("cancelled_on", "cancelled_if", "nights") if role in plan.positions]:
            raise InputError(f"{grid.source}: {extra[0]} needs rows that add up, but the counts are cumulative.")
        curves = curves_from_snapshots(records, grid, plan.columns(grid, "count")[0].name)
        table = typed_curves(sum_fare_classes(curves) if by_class else curves)
        classes = typed_curves(curves) if by_class else None
    else:
        log = SalesLog.of(grid.source, records, plan.checkpoints)
        table, classes = log.curves()
        if table.is_empty():
            raise InputError(f"{grid.source}: no departure has a known count. Check the export.")
    return Export(
        name=name,
        form=grid.form,
        layout="wide" if plan.checkpoints else "snapshots" if cumulative else "sales",
        rows=len(grid.rows),
        roles=_resolved(grid, plan, roles, cumulative),
        unused=tuple(column.name for column in plan.unused(grid) if column.name),
        notes=tuple(notes),
        last_observed=day_date(last_day),
        table=table,
        classes=classes,
        is_one_day=adds_up and _is_one_day(records),
        increment=_increment(records, grid) if adds_up and roles.incremental else None,
        log=log,
    )


def _remarks(records: pl.DataFrame, grid: Grid, plan: Plan, cumulative: bool) -> Iterator[str]:
    if plan.cumulative is None and key(plan.columns(grid, "count")[0].name) != "bookings":
        yield "The header does not say what the counts are. They behave as cumulative counts, and are read so."
    if "leg" not in plan.positions and plan.unused(grid) and records["leg"][0] == ONE_LEG:
        yield "No column names the leg, so all rows are one leg. If one does, set leg."
    if unknown := records["count"].null_count():
        consequence = "" if cumulative or plan.checkpoints else " Their curves are unknown from that day on."
        yield f"Counts that are blank, and so unknown: {unknown:,}.{consequence}"
        last = sales.last_observed(records)
        # Blanks that run on for longer are days not yet reached.
        if 0 < last - sales.last_observed(records.drop_nulls("count")) <= 2 and not plan.checkpoints:
            yield f"The latest snapshot, of {day_date(last)}, is blank."
    if "nights" in records.columns and (day_use := (records["nights"] == 0).sum()):
        yield f"Stays of no nights, which count on no night: {day_use:,}."


def _is_one_day(records: pl.DataFrame) -> bool:
    activity = sales.latest_activity(records)
    return bool((activity == activity.median()).sum() >= 0.9 * len(activity))


def _increment(records: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    if records["count"].has_nulls():
        row = records.filter(pl.col("count").is_null())["row"][0]
        raise InputError(f"{grid.source}, row {row}: an incremental file cannot have a blank count. Fill it in.")
    moves = sales.new_movements(sales.by_night(records, grid.source) if "nights" in records.columns else records)
    return moves.drop("row").cast({"departure": pl.Date}).with_columns(pl.col("^(leg|fare_class)$").cast(pl.String))


def _resolved(grid: Grid, plan: Plan, roles: Roles, cumulative: bool) -> Roles:
    found: dict[str, Any] = {}
    for role in plan.positions.keys() - {"cancelled_if", "count"}:
        names = tuple(column.name for column in plan.columns(grid, role))
        found[role] = names if isinstance(getattr(roles, role), tuple) else names[0]
    counts = tuple(column.name for column in plan.columns(grid, "count"))
    if not counts:
        found["counts"] = "one-per-row"
    elif plan.checkpoints:
        found["counts"] = "cumulative" if cumulative else "per-day"
    else:
        found["bookings" if cumulative else "sales"] = counts
    return roles.model_copy(update=found)
