"""What to make of an increment that reaches into days which the records hold already.

It may tell such a day again, as a rolling window or a correction does, or bring more of that day's sales. The rows
decide: a day that is told again has nearly all of its earlier rows.
"""

from collections.abc import Iterator
from datetime import date

import polars as pl

from rmcore.bookings.schema import observed_on
from rmcore.store.database import Connection, fetch
from rmcore.store.loads import sales
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.merging import unpaired
from rmcore.store.loads.replaced import set_aside

_CELL = ["leg", "departure", "days_before"]
_TOLD_AGAIN = 0.95
_CORRECTED = 0.5
"""A file with an earlier one's name and days corrects it, if it has this share of its rows."""
_FEWEST_ROWS = 3


def new_and_repeated(
    connection: Connection, entry: LoadRecord, moves: pl.DataFrame, load: int
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """Return the movements to add, the earlier ones to take back, and notes. Those taken back are set aside."""
    added = _beyond_full_export(connection, moves)
    notes = [f"Movements that a full export held already, and are left out: {len(moves) - len(added):,}."] * (
        len(added) < len(moves)
    )
    first, last = moves.select(first=observed_on().min(), last=observed_on().max()).row(0)
    query = """
        SELECT increments.*, file = $1 AS is_namesake FROM increments JOIN loads ON id = load_id
        WHERE last_observed >= $2 AND id NOT IN (
            -- Up to schema version 3, an increment that a namesake corrected kept its rows.
            SELECT a.id FROM loads a JOIN loads b ON a.file = b.file AND a.id < b.id AND b.incremental
            WHERE b.replaced IS NULL AND b.id != $3
            AND a.last_observed >= (SELECT min(departure - days_before) FROM increments WHERE load_id = b.id)
        ) ORDER BY id
    """
    earlier = fetch(connection, query, entry.file, first, load).with_columns(observed_on())
    taken_back = [earlier.clear()]
    for (other,), rows in earlier.partition_by("load_id", as_dict=True).items():
        shared = rows.filter(pl.col("observed_on").is_between(first, last))
        if days := list(_days_told_again(rows, shared, moves)):
            set_aside(
                connection,
                "increments",
                load,
                "load_id = ? AND departure - days_before IN (SELECT unnest(?))",
                [other, days],
            )
            taken_back.append(rows.filter(pl.col("observed_on").is_in(days)))
            notes.append(f"It takes the place of load {other} for {_span(days)}.")
        elif len(shared) and rows["is_namesake"][0]:
            notes.append(f"Its sales are added to those of load {other}. If it corrects that load, undo that one.")
    gone = pl.concat(taken_back)
    return added, _beyond_full_export(connection, gone) if len(gone) else gone, notes


def _span(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{min(days)} to {max(days)}"


def _days_told_again(rows: pl.DataFrame, shared: pl.DataFrame, moves: pl.DataFrame) -> Iterator[date]:
    """`rows` are those of an earlier increment, and `shared` those of them that lie within the new one's days."""
    if shared.is_empty():
        return
    days, is_namesake = shared["observed_on"].unique().sort().to_list(), rows["is_namesake"][0]
    has_same_days = len(shared) == len(rows) and moves.select(observed_on().min()).item() == days[0]
    if is_namesake and has_same_days and (_share_in(rows, moves) >= _CORRECTED or _has_same_cells(rows, moves)):
        yield from days
    elif is_namesake and len(days) > 1:
        # Only a single day can be split between two files that follow one another.
        yield from days
    elif (is_namesake or len(shared) >= _FEWEST_ROWS) and _share_in(shared, moves) >= _TOLD_AGAIN:
        yield from days


def _share_in(rows: pl.DataFrame, moves: pl.DataFrame) -> float:
    key = [
        *_CELL,
        "count",
        *(name for name in ("price", "segment", "fare_class") if name in moves.columns and name in rows.columns),
    ]
    return 1 - len(unpaired(rows.select(key), moves.select(key).cast(rows.select(key).schema), key)[0]) / len(rows)


def _has_same_cells(rows: pl.DataFrame, moves: pl.DataFrame) -> bool:
    return sorted(rows.select(_CELL).rows()) == sorted(moves.select(_CELL).rows())


def _beyond_full_export(connection: Connection, moves: pl.DataFrame) -> pl.DataFrame:
    """A full export holds all sales before its last day, and those of that day if it has the same rows."""
    query = """
        SELECT leg, last_observed AS exported_on FROM (SELECT DISTINCT leg, load_id FROM sales)
        JOIN loads ON id = load_id WHERE last_observed >= ?
    """
    exported = fetch(connection, query, moves.select(observed_on().min()).item())
    if exported.is_empty():
        return moves
    dated = moves.join(exported, "leg", "left", maintain_order="left")
    on_last_day = dated.filter(observed_on() == pl.col("exported_on"))
    is_held = observed_on() < pl.col("exported_on")
    if len(on_last_day):
        kept = sales.sales_of(connection, on_last_day["leg"].unique().to_list()).as_increment()
        held = kept.join(exported, "leg").filter(observed_on() == pl.col("exported_on"))
        if len(on_last_day) >= _FEWEST_ROWS and _share_in(on_last_day, held) >= _TOLD_AGAIN:
            is_held = observed_on() <= pl.col("exported_on")
    return dated.filter(~is_held.fill_null(False)).select(moves.columns)
