"""From sources into the records."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rmcore.store.ingestion import Loads, RolesOf, inbox_files, ingest_all
from rmcore.store.nights import loads_without_sales
from rmcore.store.terms import Terms
from tasks.stage import action


@dataclass(frozen=True)
class Delivery:
    """What the records hold once the inbox is loaded."""

    loads: Loads
    notes: tuple[str, ...]


@action
def load_files(files: Sequence[Path | str], roles_of: RolesOf, home: Path, terms: Terms) -> Loads:
    """Load each source in one transaction. This is not cached, because the records know what they hold."""
    return ingest_all(files, roles_of, home, terms)


@action
def load_inbox(inbox: Path | str | None, roles_of: RolesOf, home: Path, terms: Terms, night: date) -> Delivery:
    """Load what is new in the inbox."""
    loads = ingest_all(inbox_files(inbox, home, roles_of("")), roles_of, home, terms)
    notes = tuple(
        f"{file} reaches past {night}, and its rows of sales are not kept. "
        "Its later sales set how far back the curves go."
        for file in loads_without_sales(home, night)
    )
    return Delivery(loads, (*loads.renames, *notes))
