"""Counts that cannot be right: history that is rewritten, totals that jump, and a number that is cut off."""

from collections.abc import Iterator

import polars as pl

from rmcore.base.days import day_date, day_number
from rmcore.bookings.schema import observed_on
from rmcore.sources.files.grid import some
from rmcore.sources.sales import SalesLog
from rmcore.store.database import fetch
from rmcore.store.loads import sales
from rmcore.store.loads.plausibility.candidate import CandidateLoad

_FEWEST_UNITS = 50
"""Below this, anything can happen."""
_REWRITTEN = 0.25
"""A correction changes less than this share of the stored counts..."""
_MOVED = 0.2
"""...or moves their sum by less than this."""
_FEWEST_LOST, _LOST_SHARE = 10, 0.02
_JUMP = 1.75
_NEARLY_ALL = 0.8
_SOLD_ON = pl.col("departure") - pl.col("days_before")


def doubts(candidate: CandidateLoad) -> Iterator[str]:
    if candidate.is_new_feed or candidate.follows_a_forced_load:
        return
    export = candidate.export
    if export.layout == "sales" and export.log is not None:
        kept = sales.sales_of(candidate.connection, sorted(candidate.legs))
        if len(kept.records):
            yield from _against_kept_sales(export.log, kept)
            return
    yield from _rewritten(candidate)
    if candidate.is_later:
        yield from _jump(candidate)
    if export.last_count is not None:
        yield from _cut_number(candidate, *export.last_count)


def _against_kept_sales(log: SalesLog, kept: SalesLog) -> Iterator[str]:
    """A sale stays in a full export when it is cancelled, so the units once sold can neither fall nor rise by much."""
    new, old = log.records, kept.records
    first, last = new.select(first=pl.min("departure"), last=pl.max("departure")).row(0)
    last_sale, last_kept = (rows.select(_SOLD_ON.max()).item() for rows in (new, old))
    # Sorted by leg, a file is cut within one leg. Sorted by day of sale, it is cut in all of them.
    ends = new.group_by("leg").agg(last=pl.max("departure"))
    is_lost = (pl.col("departure") > pl.col("last")) | (last_sale < _SOLD_ON)
    lost = old.join(ends, "leg").group_by("leg").agg(rows=is_lost.sum(), share=is_lost.mean())
    lost = lost.filter(pl.col("rows") >= _FEWEST_LOST, pl.col("share") > _LOST_SHARE)
    if len(lost) and first <= old["departure"].quantile(0.25):
        yield (
            f"it lacks the last {lost['rows'].sum():,} stored rows of sales, of {some(lost['leg'].sort().to_list())}. "
            "Was the file cut off, or is it an old one?"
        )
        return
    # Where cancelled rows are left out of the export, open departures may lose any number of them.
    settled = (
        pl.lit(True) if "cancelled_on" in old.columns or last_sale <= last_kept else pl.col("departure") <= last_kept
    )
    same = pl.col("departure").is_between(first, last) & (last_kept > _SOLD_ON) & settled
    units, before, after = pl.col("count").abs(), pl.col("before"), pl.col("after").fill_null(0)
    by_leg = old.group_by("leg").agg(before=units.filter(same).sum(), whole=units.sum())
    by_leg = by_leg.join(new.filter(same).group_by("leg").agg(after=units.sum()), "leg", "left").sort("leg")
    has_fallen = before - after > _MOVED * pl.max_horizontal(before, 0.5 * pl.col("whole"))
    is_off = (before >= _FEWEST_UNITS) & (has_fallen | (after > _JUMP * before))
    # One leg's loss can hide in the sum of all, and many small legs show theirs only in it.
    legs = by_leg if by_leg.drop("leg").sum().select(is_off).item() else by_leg.filter(is_off)
    if len(legs):
        stored, offered = legs.select(before.sum(), after.sum()).row(0)
        cause = "Was the file cut off?" if offered < stored else "Are its rows doubled?"
        yield (
            f"it rewrites history: for {some(legs['leg'].to_list())} it has {offered:,.0f} units sold before "
            f"{day_date(last_kept)}, where {stored:,.0f} are stored. {cause}"
        )


def _rewritten(candidate: CandidateLoad) -> Iterator[str]:
    candidate.connection.register(
        "offered", candidate.export.table.filter(observed_on() <= candidate.last_day).to_arrow()
    )
    query = """
        SELECT count(*), count(DISTINCT b.departure - b.days_before), sum(a.bookings), sum(b.bookings)
        FROM offered a JOIN bookings b USING (leg, departure, days_before) WHERE a.bookings != b.bookings
    """
    changed, days, after, before = candidate.connection.execute(query).fetchall()[0]
    stored = int(candidate.stored["counts"].sum())
    if changed >= max(_FEWEST_UNITS, _REWRITTEN * stored) and days > 1 and abs(after - before) > _MOVED * before:
        yield (
            f"it rewrites history: {changed:,} of {stored:,} stored counts would change, "
            f"their sum from {before:,.0f} to {after:,.0f}."
        )


def _jump(candidate: CandidateLoad) -> Iterator[str]:
    """Demand can collapse overnight, but not to nothing at all. Nor does every departure double at once."""
    latest = candidate.export.table.filter(observed_on() > candidate.last_day)
    first_day = latest.select(observed_on().min()).item()
    both = candidate.expected.join(latest.filter(observed_on() == first_day), ["leg", "departure"], suffix="_new")
    before, after = both["bookings"].sum(), both["bookings_new"].sum()
    if before < _FEWEST_UNITS or len(both) < 5:
        return
    booked = both.filter(pl.col("bookings") > 0)
    has_jumped = (booked["bookings_new"] >= _JUMP * booked["bookings"]).sum() >= _NEARLY_ALL * len(booked)
    is_next_count = candidate.last_day is not None and day_number(first_day) - day_number(candidate.last_day) <= 2
    if after == 0 or (has_jumped and (is_next_count or after > 5 * before)):
        cause = "Is a column empty?" if after == 0 else "Are its rows doubled, or is it another column?"
        yield f"the same open departures jump from {before:,.0f} on the books to {after:,.0f}. {cause}"


def _cut_number(candidate: CandidateLoad, leg: str, departure: int, days_before: int, count: float) -> Iterator[str]:
    """A number that has lost a digit is a tenth of what it was. Compare with its last count, or with its neighbours."""
    query = """
        SELECT coalesce(
            arg_min(bookings, days_before) FILTER (departure = $2 AND days_before >= $3),
            median(bookings) FILTER (days_before = $3)
        ) FROM bookings WHERE leg = $1
    """
    usual = fetch(candidate.connection, query, leg, day_date(departure), days_before).item()
    if usual is not None and usual >= 8 and 0 < 4 * count <= usual:
        yield f"its last line has no end, and a count of {count:g} where {usual:g} is usual. Was the file cut off?"
