"""From any source to one table of cells."""

import os
from datetime import date
from functools import partial
from typing import Any

from rmcore.base.errors import InputError
from rmcore.sources.files.across import dates_down
from rmcore.sources.files.frames import is_frame, read_frame
from rmcore.sources.files.grid import Grid
from rmcore.sources.files.stacking import stacked
from rmcore.sources.files.table import TableReader, with_rows
from rmcore.sources.headers import header_merit, key
from rmcore.sources.places.address import as_address, is_database
from rmcore.sources.places.databases.pull import read_query
from rmcore.sources.places.listing import Listing, list_files, unzipped
from rmcore.sources.roles import Roles


def table_of(source: Any, roles: Roles, since: date | None) -> Grid:
    if isinstance(source, str | os.PathLike):
        address = as_address(source)
        if not is_database(address):
            return _from_files(list_files(address, roles.source_timeout), roles)
        grid = read_query(str(address), roles, since)
    elif isinstance(source, Listing):
        return _from_files(source, roles)
    elif is_frame(source):
        grid = read_frame(source)
    else:
        raise InputError(f"A source must be a path, a URL, or a Polars or pandas frame; got {type(source).__name__}.")
    return dates_down(with_rows(grid), roles.date_format)


def _from_files(listing: Listing, roles: Roles) -> Grid:
    reader = TableReader(partial(header_merit, named=roles.named_columns()), roles.sheet, roles.encoding)
    tables = (dates_down(table, roles.date_format) for each in unzipped(listing) for table in reader.tables(each))
    return stacked(tables, listing.name, key)
