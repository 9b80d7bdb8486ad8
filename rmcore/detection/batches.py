"""Scoring many legs a batch at a time, so that memory stays level and one failure stays alone."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from rmcore.bookings.curves import by_leg, leg_curves
from rmcore.detection.departures import score_leg
from rmcore.detection.scores import FAILED, NOTICES, SCORES, Scores
from rmcore.detection.scoring import Scoring

_ROWS = 500_000
_LEGS = 50

_log = logging.getLogger(__name__)


def leg_batches(sizes: Iterable[tuple[str, int]]) -> Iterator[list[str]]:
    """Group legs, given with their rows, into batches that are each a few seconds of work."""
    batch: list[str] = []
    rows = 0
    for leg, size in sizes:
        if batch and (rows + size > _ROWS or len(batch) == _LEGS):
            yield batch
            batch, rows = [], 0
        batch.append(leg)
        rows += size
    if batch:
        yield batch


def table_batches(table: pl.DataFrame) -> list[pl.DataFrame]:
    legs = {rows["leg"][0]: rows for rows in by_leg(table)}
    batches = leg_batches((leg, len(rows)) for leg, rows in legs.items())
    return [pl.concat([legs[leg] for leg in batch], rechunk=False) for batch in batches]


def score_batch(table: pl.DataFrame, as_of: date | None, scoring: Scoring) -> Scores:
    """Score each leg. The departures of a leg that fails are marked as not scored, with a notice that says why."""
    parts = []
    for rows in by_leg(table):
        try:
            parts.append(score_leg(leg_curves(rows), as_of, scoring))
        except Exception as error:
            _log.debug("Leg %s failed.", rows["leg"][0], exc_info=True)
            parts.append(_failed(rows, as_of, f"{type(error).__name__}: {error}"))
    return Scores.joined(parts)


def _failed(rows: pl.DataFrame, as_of: date | None, cause: str) -> Scores:
    asked = (
        rows.select("leg", "departure").unique(maintain_order=True).filter(pl.col("departure") >= (as_of or date.min))
    )
    marked = asked.with_columns(is_alert=False, reason=pl.lit("not scored: the leg failed"))
    notice = pl.DataFrame([(rows["leg"][0], FAILED, as_of, f"The leg was not scored. {cause}")], NOTICES, orient="row")
    departures = pl.concat([SCORES.to_frame(), marked], how="diagonal")
    return replace(Scores.empty(), departures=departures, notices=notice)
