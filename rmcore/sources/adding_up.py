"""From movements on the books to curves with a count on every day."""

from collections import defaultdict

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.bookings import limits
from rmcore.bookings.schema import curve_key, typed_curves

_LEVELS = ("capacity", "booking_limit")
_COUNTS_AT_ONCE = 100_000
_MOVES_AT_ONCE = 200_000


def curves_from_movements(moves: pl.DataFrame, horizon: int, last_day: int, source: str) -> pl.DataFrame:
    """Add up movements from `horizon` days before departure until day 0 or `last_day`, whichever comes first.

    A movement of unknown size makes the rest of its curve unknown. One that was entered late counts on day 0.
    """
    curve = curve_key(moves)
    end = (pl.col("departure") - last_day).clip(0)
    start = pl.max_horizontal(end, horizon)
    spans = moves.select(curve).unique().sort(curve).with_columns(start=start, length=start - end + 1)
    size = spans["length"].cast(pl.Int64).sum()
    limits.refuse_above(limits.ROWS, int(size), source, "rows in the booking table (departures times days)")
    at_once, numbered = _COUNTS_AT_ONCE // (horizon + 1) + 1, spans.with_row_index("curve")
    parts: defaultdict[int, list[pl.DataFrame]] = defaultdict(list)
    for start_row in range(0, len(moves), _MOVES_AT_ONCE):
        placed = _placed(moves.slice(start_row, _MOVES_AT_ONCE), numbered)
        by_part = placed.with_columns(first=pl.col("curve") // at_once * at_once)
        for (first,), rows in by_part.partition_by("first", as_dict=True, include_key=False).items():
            parts[first].append(rows)
    none = _placed(moves.clear(), numbered)
    del moves  # The curves need their room.
    return pl.concat(
        _added_up(spans.slice(first, at_once), pl.concat(parts.pop(first, [none])), first, horizon + 1)
        for first in range(0, max(len(spans), 1), at_once)
    )


def _placed(moves: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """Return the amounts that fall inside their curve, with its number and the days from its start."""
    joined = moves.lazy().join(spans.lazy(), curve_key(moves), nulls_equal=True, maintain_order="left")
    step = (pl.col("start") - pl.col("days_before").clip(0)).clip(0)
    amounts = pl.col("^(count|price|capacity|booking_limit)$")
    offers = ["offered_price", "days_before"] if "offered_price" in moves.columns else []
    return joined.filter(step < pl.col("length")).select("curve", amounts, *offers, step=step).collect()


def _added_up(spans: pl.DataFrame, moves: pl.DataFrame, first: int, steps: int) -> pl.DataFrame:
    """Work on matrices with a row for each curve, and a column for each day from its start."""
    shape = len(spans), steps
    cells = (moves["curve"].to_numpy().astype(np.int64) - first) * steps + moves["step"].to_numpy()

    def so_far(amounts: FloatArray) -> FloatArray:
        return np.bincount(cells, np.nan_to_num(amounts), len(spans) * steps).reshape(shape).cumsum(axis=1, dtype=float)

    count = moves["count"].cast(pl.Float64).to_numpy()
    is_kept = (np.arange(steps) < spans["length"].to_numpy()[:, None]) & (so_far(np.isnan(count) * 1.0) == 0)
    row, step = np.nonzero(is_kept)
    columns = {"days_before": spans["start"].gather(row) - pl.Series(step, dtype=pl.Int32)}
    columns["bookings"] = pl.Series(so_far(count)[is_kept]).round(9) + 0.0
    for name in (name for name in _LEVELS if name in moves.columns):
        given = np.full(shape, np.nan)
        np.fmax.at(given.ravel(), cells, moves[name].cast(pl.Float64).to_numpy())
        columns[name] = pl.Series(_held(given, also_before=True)[is_kept], nan_to_null=True)
    if "offered_price" in moves.columns:
        offers = _mean_offers(moves, cells, len(spans) * steps).reshape(shape)
        columns["offered_price"] = pl.Series(_held(offers, also_before=False)[is_kept], nan_to_null=True).round(6)
    if "price" in moves.columns:
        price = moves["price"].cast(pl.Float64).to_numpy()
        revenue, priced = (so_far(each)[is_kept] for each in (count * price, count * ~np.isnan(price)))
        columns["price"] = pl.Series(revenue / np.where(priced > 1e-9, priced, np.nan), nan_to_null=True).round(6)
    return typed_curves(spans.drop("start", "length")[row].with_columns(**columns))


def _mean_offers(moves: pl.DataFrame, cells: IntArray, size: int) -> FloatArray:
    """A curve's first cell has the rows of all earlier days too, of which only the latest day's offer still holds.

    A row that was entered after the departure says nothing of what was on offer before it.
    """
    day, offer = pl.col("days_before"), pl.col("offered_price")
    given = moves.select(day, offer, cell=pl.Series(cells)).filter(offer.is_not_null(), day >= 0)
    latest = given.filter(day == day.min().over("cell")).group_by("cell").agg(offer.mean())
    offers = np.full(size, np.nan)
    offers[latest["cell"].to_numpy()] = latest["offered_price"].to_numpy()
    return offers


def _held(given: FloatArray, *, also_before: bool) -> FloatArray:
    """Each value holds until the next. With `also_before`, the first holds before it too."""
    is_given = ~np.isnan(given)
    latest = np.maximum.accumulate(np.where(is_given, np.arange(given.shape[1]), 0), axis=1)
    first = is_given.argmax(axis=1)[:, None] if also_before else 0
    return np.take_along_axis(given, np.maximum(latest, first), axis=1)
