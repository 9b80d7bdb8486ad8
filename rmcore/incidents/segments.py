"""Which segments an incident's excess came from.

A segment is expected to have its usual share of the expected units. That share is the one it had on the same legs'
other departures, over the same days before departure, so that segments which book early or late are not mistaken.
"""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from rmcore.incidents.incident import Incident, IncidentKind, SegmentMove

USUAL = timedelta(56)
"""The departures before an incident that give the usual shares."""
_FEWEST_UNITS = 10


def with_segments(incident: Incident, segments: pl.DataFrame) -> Incident:
    """`segments` is a booking table by segment. Without enough of it, the incident stays as it is."""
    if segments.is_empty() or incident.kind is IncidentKind.PRICE:
        return incident
    first, last = incident.first_departure, incident.last_departure
    rows = segments.filter(pl.col("leg").is_in(incident.legs), pl.col("departure").is_between(first - USUAL, last))
    moves = _movements(rows).filter(pl.col("day") <= incident.night)
    is_inside = pl.col("departure") >= first
    own = moves.filter(is_inside, pl.lit(True) if incident.since is None else pl.col("day") >= incident.since)
    before = moves.filter(~is_inside, pl.lit(True) if incident.since is None else pl.col("day") < incident.since)
    weights = own.unique(["leg", "departure", "days_before"]).group_by("leg", "days_before").agg(weight=pl.len())
    departures = pl.col("departure").n_unique().over("leg", "days_before")
    usual = before.join(weights, ["leg", "days_before"]).with_columns(pl.col("units") * pl.col("weight") / departures)
    shares = usual.group_by("segment").agg(usual=pl.sum("units").clip(0))
    table = own.group_by("segment").agg(pl.sum("units")).join(shares, "segment", "full", coalesce=True).fill_null(0)
    total = table["usual"].sum()
    is_complete = abs(float(table["units"].sum()) - incident.observed) <= 0.25 * abs(
        incident.observed - incident.expected
    )
    if len(table) < 2 or not is_complete or not total or before["units"].abs().sum() < _FEWEST_UNITS:
        return incident
    found = [SegmentMove(name, units, incident.expected * usual / total) for name, units, usual in table.rows()]
    return replace(
        incident,
        segments=tuple(sorted(found, key=lambda each: ((-1 if incident.is_high else 1) * each.excess, each.name))),
    )


def _movements(rows: pl.DataFrame) -> pl.DataFrame:
    """Return each segment's change from one count to the next. A segment without a row has nothing on the books."""
    curve = ["leg", "departure", "segment"]
    days = rows.select("leg", "departure", "days_before").unique()
    full = days.join(rows.select(curve).unique(), curve[:2]).join(rows, [*curve, "days_before"], "left")
    books = pl.col("bookings").fill_null(0)
    return full.sort("days_before", descending=True).select(
        *curve,
        "days_before",
        day=(pl.col("departure").cast(pl.Int64) - pl.col("days_before")).cast(pl.Date),
        units=(books - books.shift(fill_value=0)).over(curve),
    )
