"""From sources into the records. These tasks are not cached, because the records know what they hold."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

from prefect import get_run_logger

from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import Load, Loads, ReadSource, RolesOf, inbox_files, ingest_all, ingest_file
from rmcore.store.loads.options import LoadOptions
from rmcore.store.nights.stored_bookings import loads_without_sales
from tasks.stage import action


class LoadHistory(NamedTuple):
    """What is known before a source is loaded: the records' last day, and what it was read as."""

    since: date | None = None
    read: ReadSource | None = None


@action
def load_file(source: Path | str, roles: Roles, home: Path, options: LoadOptions, earlier: LoadHistory) -> Load:
    """Load a source in one transaction."""
    return ingest_file(source, roles, home, options, earlier.since, earlier.read)


@action
def load_inbox(inbox: Path | str | None, roles_of: RolesOf, home: Path, options: LoadOptions) -> Loads:
    """Load what is new in the inbox."""
    loads = ingest_all(inbox_files(inbox, home, roles_of("")), roles_of, home, options)
    counts = (f"{len(loads.messages(status)):,} {status}" for status in ("loaded", "held", "refused", "unchanged"))
    get_run_logger().info("Sources in the inbox: %s.", ", ".join(counts))
    return loads


def notes_on_loads(loads: Loads, home: Path, night: date) -> tuple[str, ...]:
    reaching_past = tuple(
        f"{file} reaches past {night}, and its rows of sales are not kept. "
        "Its later sales set how far back the curves go."
        for file in loads_without_sales(home, night)
    )
    return loads.messages("loaded") + loads.renames + reaching_past
