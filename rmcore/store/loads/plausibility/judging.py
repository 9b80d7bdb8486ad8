"""Whether a load is plausible. The checks look for the marks of a faulty export, and never at how demand moves."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from rmcore.sources.export import Export
from rmcore.store.database import Connection
from rmcore.store.loads.plausibility import counts, coverage, days
from rmcore.store.loads.plausibility.candidate import CandidateLoad


@dataclass(frozen=True)
class Plausibility:
    doubts: list[str]
    """Any of these holds the load back."""
    notes: list[str]


def judge(
    connection: Connection, export: Export, today: date, also_coming: Collection[str], *, is_partial: bool
) -> Plausibility:
    """`also_coming` are the legs of the files that came with it. A partial load holds only new or changed sales."""
    candidate = CandidateLoad(connection, export, also_coming)
    doubts = [*days.doubts(candidate, today), *coverage.unnamed(candidate)]
    if not doubts and not is_partial:
        doubts += [*coverage.doubts(candidate), *counts.doubts(candidate)]
    return Plausibility(doubts, list(coverage.notes(candidate, is_partial=is_partial)))
