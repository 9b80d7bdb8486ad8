"""Legs and departures that vanish or appear. A new timetable has both, and a file that was cut off only the first."""

from collections.abc import Iterator

import polars as pl

from rmcore.sources.files.grid import some
from rmcore.sources.headers import key
from rmcore.sources.records import ONE_LEG
from rmcore.store.loads.plausibility.candidate import CandidateLoad

_LOST_SHARE = 0.05
_FEWEST_LOST = 3
_LEGS_COMPARED = 200
_CONTINUES = 0.85
"""A leg continues another if this share of the other's open departures go on from their last count."""
_LARGEST_STEP = 0.35


def unnamed(candidate: CandidateLoad) -> Iterator[str]:
    """A file without a column of legs may continue any stored leg, and only the user knows which."""
    in_use = candidate.stored.filter(~pl.col("is_retired"))["leg"].to_list()
    if candidate.new_legs == [ONE_LEG] and not candidate.export.roles.leg and in_use:
        yield (
            f"it has no column of legs, while the records have {some(in_use)}. To say which one such files "
            f'continue, run: offpace legs rename {ONE_LEG} "{in_use[0] if len(in_use) == 1 else "LEG"}"'
        )


def doubts(candidate: CandidateLoad) -> Iterator[str]:
    if candidate.last_day is None or candidate.export.last_observed < candidate.last_day:
        return
    if renamed := _renamed(candidate):
        old, new = renamed[0]
        more = f" ({len(renamed) - 1:,} more legs look so too)" if len(renamed) > 1 else ""
        yield (
            f'the new leg "{new}" looks like "{old}" under another name{more}. '
            f'If so, run: offpace legs rename "{old}" "{new}"'
        )
        return
    if candidate.is_new_feed or not candidate.is_later:
        return
    gone, lost = _vanished(candidate), lost_departures(candidate)
    gained = len(candidate.next_counts.filter(pl.col("leg").is_in(candidate.new_legs)))
    # Real feeds miss a leg for a night now and then. The other legs' counts are good, and a note says which it is.
    is_one_leg = len(gone) == 1 == lost["leg"].n_unique()
    has_lost_departures = len(lost) - 2 * gained >= max(_FEWEST_LOST, _LOST_SHARE * len(candidate.expected))
    has_lost_legs = len(gone) - 2 * len(candidate.new_legs) >= 0.5 * len(candidate.feed)
    is_much = has_lost_legs or (has_lost_departures and not is_one_leg)
    if len(lost) and (is_much or (candidate.export.ends_in_midline and not gained)):
        if gone:
            yield (
                f"{len(gone):,} of {len(candidate.feed):,} legs are missing, though they have open departures: "
                f"{some(gone)}. Was the file cut off? For a leg that has ended, run: offpace legs retire LEG"
            )
        else:
            legs = some(lost["leg"].unique().sort().to_list())
            yield f"the last {len(lost):,} open departures of {legs} are missing. Was the file cut off?"


def notes(candidate: CandidateLoad, *, is_partial: bool) -> Iterator[str]:
    if candidate.new_legs and len(candidate.stored):
        yield f"New legs: {some(candidate.new_legs)}."
    if not is_partial and candidate.is_later and not candidate.is_new_feed and (gone := _vanished(candidate)):
        yield f"Legs with open departures that it lacks: {some(gone)}. If they have ended, run offpace legs retire."


def _vanished(candidate: CandidateLoad) -> list[str]:
    return sorted(set(candidate.expected["leg"]) - candidate.legs)


def lost_departures(candidate: CandidateLoad) -> pl.DataFrame:
    """Return the open departures of missing legs, and those after a leg's last. One amid others may be cancelled."""
    ends = candidate.export.table.group_by("leg").agg(last=pl.max("departure"))
    is_lost = pl.col("last").is_null() | (pl.col("is_regular") & (pl.col("departure") > pl.col("last")))
    return candidate.expected.join(ends, "leg", "left").filter(is_lost)


def _renamed(candidate: CandidateLoad) -> list[tuple[str, str]]:
    """Pair new legs with stored ones that differ only in spelling, or with vanished ones that they continue."""
    if not candidate.new_legs:
        return []
    spellings = {key(leg): leg for leg in candidate.stored["leg"]}
    pairs = {new: spellings[key(new)] for new in candidate.new_legs if key(new) and key(new) in spellings}
    old = candidate.expected.filter(pl.col("leg").is_in(_vanished(candidate)[:_LEGS_COMPARED]))
    new = candidate.next_counts.filter(pl.col("leg").is_in(candidate.new_legs[:_LEGS_COMPARED])).rename({"leg": "new"})
    step = pl.col("offered") - pl.col("bookings")
    fits = (
        old.with_columns(open=pl.len().over("leg"))
        .join(new, "departure")
        .group_by("leg", "new")
        .agg(on=(step >= 0).sum(), open=pl.first("open"), distance=step.abs().sum() / pl.sum("bookings"))
        .filter(
            pl.col("on") >= _CONTINUES * pl.col("open"),
            pl.col("on") >= _FEWEST_LOST,
            pl.col("distance") <= _LARGEST_STEP,
        )
    )
    for leg, other in fits.sort("distance", "leg", "new").select("leg", "new").rows():
        if leg not in pairs.values():
            pairs.setdefault(other, leg)
    return [(leg, other) for other, leg in pairs.items()]
