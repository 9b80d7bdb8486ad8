"""From a night's results to the tables in a warehouse."""

from dataclasses import replace
from pathlib import Path

from prefect import get_run_logger

from rmcore.base.errors import OffpaceError
from rmcore.report.briefing import Briefing
from rmcore.report.published import tables_of
from rmcore.sources.places.address import name_of
from rmcore.store.nights.decisions import record_of
from rmcore.store.warehouse import outbox
from tasks.stage import action


@action
def publish_tables(briefing: Briefing, address: Path | str, timeout: float, home: Path) -> Briefing:
    """Publish this night, and those that could not be published before. If that fails, add a warning."""
    night = briefing.shortlist.night
    assert night is not None, "only a night is published"
    outbox.put(home, night, tables_of(briefing, record_of(home)))
    try:
        for published, rows in outbox.deliver(home, address, timeout):
            counts = ", ".join(f"{count:,} in {table}" for table, count in rows.items())
            get_run_logger().info("Published the night of %s to %s. Rows: %s.", published, name_of(address), counts)
    except OffpaceError as error:
        return replace(briefing, unpublished=(f"Could not publish. {error} The tables are kept for the next run.",))
    return briefing
