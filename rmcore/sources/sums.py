"""Knowing a leg, a fare class or a segment that is only the sum of others, whatever it is called."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from rmcore.bookings.schema import curve_key

_AGREEING = 0.9
"""The share of its counts that must equal the sum. A leg that has a blank where the total has none spoils a few."""
_FEWEST_VALUES = 3
"""Different values that must be sums of two or more counts. Fewer could agree by chance."""
_EXACT = 1e-11


def without_sums(records: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    notes = []
    for role in ("segment", "fare_class", "leg"):
        while role in records.columns and (sums := _sums(records, role)):
            records = records.filter(~pl.col(role).is_in(sums))
            names = ", ".join(f'"{name}"' for name in sums[:20])
            notes.append(f"Left out as totals, being the sum of other {role.replace('_', ' ')} counts: {names}.")
    return records, notes


def _sums(records: pl.DataFrame, role: str) -> list[str]:
    """A name's fingerprint is its counts' sum under a random weight for each cell. Fingerprints add up as counts do."""
    if records[role].n_unique() < 3:
        return []
    cell = [name for name in (*curve_key(records), "days_before") if name != role]
    weight = 1 + pl.struct(pl.col(cell).to_physical()).hash() / 2**64
    prints = records.group_by(role).agg(pl.min("row"), size=(pl.col("count") * weight).sum()).sort("row")
    names, sizes = prints[role].to_list(), prints["size"].to_list()
    subtotals = [names[at] for at, run in _runs(sizes) if _is_sum(records, role, cell, names[at], names[run])]
    largest = int(np.argmax(sizes))
    if subtotals or not 0.4 * sum(sizes) < sizes[largest] < 0.6 * sum(sizes):
        return list(dict.fromkeys(subtotals))
    others = names[:largest] + names[largest + 1 :]
    return [names[largest]] if _is_sum(records, role, cell, names[largest], others) else []


def _runs(sizes: Sequence[float]) -> Iterator[tuple[int, slice]]:
    """Yield each place whose size is the sum of two or more just before it or just after it, with those places."""
    ends = np.concatenate([[0], np.cumsum(np.maximum(sizes, 0))])
    for at, size in enumerate(sizes):
        margin = _EXACT * ends[-1]
        start = int(np.searchsorted(ends, ends[at] - size - margin))
        if size > margin and start < at - 1 and abs(ends[at] - ends[start] - size) <= margin:
            yield at, slice(start, at)
        stop = int(np.searchsorted(ends, ends[at + 1] + size - margin))
        if size > margin and at + 2 < stop < len(ends) and abs(ends[stop] - ends[at + 1] - size) <= margin:
            yield at, slice(at + 1, stop)


def _is_sum(records: pl.DataFrame, role: str, cell: list[str], name: str, others: list[str]) -> bool:
    count, is_own = pl.col("count"), pl.col(role) == name
    cells = (
        records.filter(pl.col(role).is_in([name, *others]))
        .group_by(*cell, role)
        .agg(count.sum())
        .group_by(cell)
        .agg(own=count.filter(is_own).sum(), rest=count.filter(~is_own).sum(), parts=(~is_own & (count != 0)).sum())
        .filter(pl.col("own") != 0)
    )
    agreeing = cells.filter((pl.col("own") - pl.col("rest")).abs() < 1e-6)
    proofs = agreeing.filter(pl.col("parts") > 1)["own"].n_unique()
    return len(agreeing) >= _AGREEING * len(cells) and proofs >= _FEWEST_VALUES
