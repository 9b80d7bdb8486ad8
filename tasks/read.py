"""Stage: from a file to the booking table."""

from rmcore.bookings.files.identity import File
from rmcore.bookings.reading import Export, read_export
from rmcore.bookings.roles import Roles
from tasks.stage import stage


@stage
def read_file(file: File, roles: Roles) -> Export:
    """Read a booking export."""
    export = read_export(file.path, roles)
    file.check_unchanged()
    return export
