"""Snapshots that give one departure several counts on one day: which is the latest, or what tells them apart."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.schema import curve_key
from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, combined_codes
from rmcore.sources.files.labels import label_column, label_of, without_date
from rmcore.sources.files.stamps import split_stamp
from rmcore.sources.planning.plan import TIME_OF_DAY, Plan

_MOST_CANDIDATES = 30


def _key(records: pl.DataFrame) -> list[str]:
    return [*curve_key(records), "days_before"]


def repeated(records: pl.DataFrame) -> pl.DataFrame:
    """Return the known counts that share their departure and day with another."""
    known = records.drop_nulls("count")
    return known.filter(pl.struct(pl.col(_key(records)).to_physical()).hash().is_duplicated())


def unnamed_leg(repeats: pl.DataFrame, plan: Plan) -> tuple[str, ...]:
    """Return the roles for `leg` that tell the repeats apart, where that is the one reading. Ask, where it is not."""
    key = _key(repeats)
    moment = [*key, "observed_at"] if "observed_at" in repeats.columns else key
    groups = repeats.group_by(moment).agg(rows=pl.len(), clash=pl.col("count").n_unique() > 1)
    if not groups["clash"].any():
        return ()
    rows, share = repeats["row"].to_numpy(), groups.filter(pl.col("rows") > 1)["clash"].to_numpy().mean()

    def tells_apart(columns: list[Column]) -> bool:
        codes = pl.Series(combined_codes([column.take(rows) for column in columns], len(rows)))
        return repeats.select(*moment, code=codes).n_unique() == repeats.select(*moment, "count", code=codes).n_unique()

    candidates = list(_candidates(plan, with_labels=share > 0.5))
    found = [column.name for column in candidates if tells_apart([column])]
    if not found:
        names = [column for column in candidates if not column.name.startswith("@")]
        if len(names) > 1 and tells_apart(names):
            _ask(plan, [column.name for column in names], "together tell")
        return ()
    is_plain = not headers.means(found[0], "segment") and not headers.means(found[0], "fare_class")
    if found == [TIME_OF_DAY] or (not plan.has("leg") and is_plain and share > 0.5 and _is_clear(found, candidates)):
        return (*(column.name for column in plan.columns("leg")), found[0])
    _ask(plan, found, "tells" if len(found) == 1 else "each tell")
    return ()


def _is_clear(found: list[str], candidates: list[Column]) -> bool:
    """Several labels name the same parts. Of columns, only a lone one of words is clearly the leg."""
    if all(name.startswith("@") for name in found):
        return True
    column = next(column for column in candidates if column.name == found[0])
    return len(found) == 1 and column.mostly(lambda text: any(map(str.isalpha, text)))


def _ask(plan: Plan, names: list[str], tell: str) -> None:
    listed = ", ".join(f'"{name}"' for name in names)
    raise InputError(
        f"{plan.grid.source}: a departure has several counts on one day, and {listed} {tell} the rows apart. If they "
        f'add up, as channels do, set segment="{names[0]}". If they are different legs, add it to leg. If only some '
        "of them count, set where."
    )


def _candidates(plan: Plan, *, with_labels: bool) -> Iterator[Column]:
    """Yield what could name a leg or a segment: it has few values, and they are neither amounts nor dates."""
    grid = plan.grid
    most = max(len(grid.rows) // 2, 2)
    for column in plan.unused()[:_MOST_CANDIDATES]:
        is_amount = (
            headers.means(column.name, "amount")
            or not headers.NumberedHeaders(column.name.lower(), {}).could_be_bookings
        )
        is_amount &= not column.mostly(lambda text: any(map(str.isalpha, text)))
        if 1 < len(column.texts) <= most and column.name and not is_amount and not column.mostly(looks_like_date):
            yield column
    departure = plan.columns("departure")[0]
    times = Column.of((str(split_stamp(text)[1]) for text in departure.texts), departure.codes, TIME_OF_DAY)
    if len(times.texts) > 1:
        yield times
    for label in ("@folder", "@sheet", "@file") if with_labels and len(grid.parts) > 1 else ():
        column = label_column(grid, label, [without_date(label_of(part, label)) for part in grid.parts])
        if len(column.texts) > 1 and all(any(map(str.isalpha, text)) for text in column.texts):
            yield column


def with_latest(records: pl.DataFrame, repeats: pl.DataFrame, plan: Plan) -> tuple[pl.DataFrame, list[str]]:
    """Keep the day's last snapshot. Of two files that give the same count, the later corrects the earlier."""
    records = records.drop("observed_at", strict=False)
    if repeats.is_empty():
        return records, []
    minute = pl.col("observed_at").fill_null(0) if "observed_at" in repeats.columns else pl.lit(0)
    part = pl.Series(plan.grid.part_of[repeats["row"].to_numpy()].astype(np.int64))
    ranked = repeats.with_columns(part=part).with_columns(rank=minute.cast(pl.Int64) * 2**32 + pl.col("part"))
    latest = pl.col("count").sort_by("rank").last().over(_key(records))
    earlier = ranked.with_columns(differs=pl.col("count") != latest).filter(
        pl.col("rank") < pl.col("rank").max().over(_key(records))
    )
    kept = records.join(earlier, ["row", "days_before"], "anti", maintain_order="left")
    changed = earlier["differs"].sum()
    return kept, [f"Counts that gave way to a later snapshot of the same day: {changed:,}."] if changed else []
