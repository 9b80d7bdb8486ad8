"""From files into the records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rmcore.bookings.network import leg_batches
from rmcore.sources.roles import Roles
from rmcore.store.ingestion import Loads, inbox_files, ingest_file
from rmcore.store.nights import loads_without_sales, stored_legs
from tasks.stage import action

RolesOf = Callable[[Path], Roles]


@dataclass(frozen=True)
class Delivery:
    """What the records hold once the inbox is loaded."""

    loads: Loads
    batches: tuple[tuple[str, ...], ...]
    """The legs, in batches."""
    notes: tuple[str, ...]


@action
def load_files(files: Sequence[Path], roles_of: RolesOf, home: Path) -> Loads:
    """Load each export in one transaction. This is not cached, because the records know what they hold."""
    return _load(files, roles_of, home)


@action
def load_inbox(inbox: Path | None, roles_of: RolesOf, home: Path, night: date) -> Delivery:
    """Load what is new in the inbox."""
    loads = _load(inbox_files(inbox, home), roles_of, home)
    notes = tuple(
        f"{file} reaches past {night}, and its rows of sales are not kept. "
        "Its later sales set how far back the curves go."
        for file in loads_without_sales(home, night)
    )
    return Delivery(loads, tuple(leg_batches(stored_legs(home))), notes)


def _load(files: Sequence[Path], roles_of: RolesOf, home: Path) -> Loads:
    return Loads(tuple(ingest_file(file, roles_of(file), home) for file in files))
