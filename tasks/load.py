"""Task: from a file into the records."""

from pathlib import Path

from rmcore.bookings.roles import Roles
from rmcore.store.ingestion import Load, ingest_file
from tasks.stage import action


@action
def load_file(path: Path, roles: Roles, home: Path) -> Load:
    """Load one export in one transaction. It is not cached, because the records already know what they hold."""
    return ingest_file(path, roles, home)
