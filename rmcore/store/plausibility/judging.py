"""Whether a load is plausible. The checks look for the marks of a faulty export, and never at how demand moves."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from rmcore.sources.export import Export
from rmcore.store.database import Connection
from rmcore.store.plausibility import counts, coverage, days
from rmcore.store.plausibility.offer import Offer


@dataclass(frozen=True)
class Verdict:
    doubts: list[str]
    """Any of these holds the load back."""
    notes: list[str]


def judge(
    connection: Connection, export: Export, today: date, also_coming: Collection[str], *, is_partial: bool
) -> Verdict:
    """`also_coming` are the legs of the files that came with it. A partial load holds only new or changed sales."""
    offer = Offer(connection, export, also_coming)
    doubts = [*days.doubts(offer, today), *coverage.unnamed(offer)]
    if not doubts and not is_partial:
        doubts += [*coverage.doubts(offer), *counts.doubts(offer)]
    return Verdict(doubts, list(coverage.notes(offer, is_partial=is_partial)))
